"""Measurements that tests and benchmarks take of results."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import ndimage, stats
from scipy.spatial import KDTree

from CardiacArtifactLab.anatomy.straightening import VOXEL_MM, WIDTH, straighten
from CardiacArtifactLab.core.volume import crop_around


def near_vessels(volume, centerlines, radius_mm=4.0):
    off_line = np.ones(volume.array.shape, bool)
    points_mm = np.concatenate([line.resampled(0.3).points_mm for line in centerlines])
    off_line[tuple(np.rint(volume.to_index(points_mm[volume.contains(points_mm)])).astype(int).T[::-1])] = False
    return ndimage.distance_transform_edt(off_line, sampling=volume.spacing_mm[::-1]) < radius_mm


def near_leads(labels, nearest_mm=3.0, farthest_mm=20.0):
    distance_mm = ndimage.distance_transform_edt(labels.array == 0, sampling=labels.spacing_mm[::-1])
    return (distance_mm > nearest_mm) & (distance_mm < farthest_mm)


def rmse(volume, truth, region):
    return float(np.sqrt(np.square(volume.array[region] - truth.array[region].astype(float)).mean()))


def share_removed(before, after, truth, region, noise_hu=0):
    """The share of the artifact's RMSE that is gone, with the scan's noise taken out of both sides."""
    old, new = (rmse(volume, truth, region) ** 2 - noise_hu**2 for volume in (before, after))
    return 1 - float(np.sqrt(max(new, 0) / old))


def area_under_roc(positives, negatives):
    return float(stats.mannwhitneyu(positives, negatives).statistic / len(positives) / len(negatives))


def lumen_diameters_mm(volume, centerline, threshold_hu):
    """At every 0.3 mm, the diameter of a circle as large as the bright region nearest the centerline."""
    radius_mm = np.hypot(*(np.indices((WIDTH, WIDTH)) - WIDTH // 2)) * VOXEL_MM
    areas = []
    for section in straighten(volume, centerline).array:
        labels = ndimage.label((section > threshold_hu) & (radius_mm < 3))[0]
        nearest = np.unravel_index(np.where(labels, radius_mm, 99).argmin(), labels.shape)
        areas.append((labels == labels[nearest]).sum() if labels[nearest] and radius_mm[nearest] < 1.5 else 0)
    return ndimage.gaussian_filter1d(2 * VOXEL_MM * np.sqrt(np.array(areas) / np.pi), 2)


def narrowing(diameters_mm):
    """The share of the diameter lost, against the median of the surrounding 24 mm."""
    return 1 - diameters_mm / np.maximum(ndimage.median_filter(diameters_mm, 81, mode="nearest"), 0.1)


def share_found(centerlines, found, within_mm):
    """The share of the centerlines' length that lies near a found one."""
    wanted_mm, found_mm = (
        np.concatenate([line.resampled(0.5).points_mm for line in some]) for some in (centerlines, found)
    )
    return float((KDTree(found_mm).query(wanted_mm)[0] <= within_mm).mean())


def moved_onto(volume, truth, centerline, farthest_mm=4.0):
    """A short centerline of the truth, moved to where its surroundings match the volume best."""
    region = crop_around(truth, centerline.points_mm, 4)
    voxels = np.argwhere(near_vessels(region, [centerline], 3.5))[::3]
    values, points_mm = region.array[tuple(voxels.T)], region.to_mm(voxels[:, ::-1])
    axes_mm = (np.arange(-int(farthest_mm / step), int(farthest_mm / step) + 1) * step for step in truth.spacing_mm)
    shifts_mm = np.array(list(product(*axes_mm)))
    errors = [np.var(volume.nearest_values(points_mm + shift_mm) - values) for shift_mm in shifts_mm]
    return replace(centerline, points_mm=centerline.points_mm + shifts_mm[np.argmin(errors)])
