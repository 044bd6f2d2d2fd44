"""A centerline through given points: the cheapest path along bright, tube-like structure."""

from itertools import pairwise, product

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.centerline import Centerline, smoothed
from ..core.errors import InputError
from ..core.progress import Progress, silent
from ..core.volume import Volume, require_hounsfield
from .sampling import Sampler

VOXEL_MM = 0.8
SCALES_MM = (1.0, 1.7)
WINDOW_HU = (-60.0, 550.0)
LONGEST_LEG_MM = 160.0
FLOOR_SPEED = 0.04
"""The speed where nothing looks like a vessel. It lets a path cross a blurred stretch instead of going around."""


def _tubularity(image_hu: np.ndarray) -> np.ndarray:
    """The weaker of the two curvatures across a bright line, in HU. It is near 0 on chambers and their walls."""
    best = np.zeros(image_hu.shape, np.float32)
    for scale_mm in SCALES_MM:
        sigma = scale_mm / VOXEL_MM
        slopes = np.gradient(ndimage.gaussian_filter(image_hu, sigma) * sigma**2)
        hessian = np.stack([np.stack(np.gradient(slope), axis=-1) for slope in slopes], axis=-1)
        bright = np.trace(hessian, axis1=-2, axis2=-1) < -10
        strongest, across, along = np.linalg.eigvalsh(hessian[bright]).T
        round_enough = np.sqrt(np.clip(across / strongest, 0, 1))
        best[bright] = np.maximum(best[bright], (-across - 0.5 * np.maximum(along, 0)) * round_enough)
    return best


def _descend(arrival: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Voxels from `voxel` down the arrival times to their source."""
    steps = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])
    padded, path = np.pad(arrival, 1, constant_values=np.inf), [voxel]
    while True:
        slopes = (padded[tuple((path[-1] + 1 + steps).T)] - arrival[tuple(path[-1])]) / np.linalg.norm(steps, axis=1)
        if slopes.min() >= 0:
            return np.array(path)
        path.append(path[-1] + steps[slopes.argmin()])


def _leg(sampler: Sampler, start_mm: np.ndarray, end_mm: np.ndarray) -> np.ndarray:
    margin_mm = min(8 + 0.4 * float(np.linalg.norm(end_mm - start_mm)), 32)
    size = np.ceil((np.abs(end_mm - start_mm) + 2 * margin_mm) / VOXEL_MM).astype(int)
    centre_mm = (start_mm + end_mm) / 2
    image_hu = sampler.patches(centre_mm[None], np.eye(3)[None], size[::-1].tolist(), [VOXEL_MM] * 3)[0]
    grid = Volume(image_hu, np.full(3, VOXEL_MM), centre_mm - (size - 1) / 2 * VOXEL_MM)
    tubularity = _tubularity(np.clip(image_hu, *WINDOW_HU))
    enhanced = np.clip(ndimage.gaussian_filter(image_hu, 1.0) / 150 + 0.7, 0.2, 1)
    speed = (FLOOR_SPEED + (tubularity / 40) ** 1.5) * enhanced
    source, target = np.rint(grid.to_index([end_mm, start_mm])).astype(int)
    arrival = sitk.GetArrayFromImage(sitk.FastMarching(sitk.GetImageFromArray(speed), [source.tolist()]))
    path_mm = grid.to_mm(_descend(arrival, target[::-1])[:, ::-1])
    return np.vstack([start_mm, path_mm[1:-1], end_mm])


def trace_centerline(
    volume: Volume, through_mm: ArrayLike, *, name: str = "Traced vessel", progress: Progress = silent
) -> Centerline:
    """Follow a contrast-filled vessel through points that lie on it.

    Args:
        volume: A CT angiography in HU.
        through_mm: Two or more points in LPS mm, in their order along the vessel.
        name: The name of the vessel.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The centerline, with points 1 mm apart.

    Example:
        >>> ends_mm = centerlines[0].points_mm[[0, -1]]
        >>> rca = cal.trace_centerline(volume, ends_mm, name="RCA")
    """
    require_hounsfield(volume)
    points_mm = Centerline(name, np.asarray(through_mm)).points_mm
    if len(np.unique(points_mm, axis=0)) < 2:
        raise InputError("Tracing needs at least two different points on the vessel. Add one.")
    for point_mm in points_mm[~volume.contains(points_mm)]:
        raise InputError(f"The point {point_mm.round(1).tolist()} lies outside the volume. Give LPS millimetres.")
    if np.linalg.norm(np.diff(points_mm, axis=0), axis=1).max() > LONGEST_LEG_MM:
        raise InputError(f"Two points are over {LONGEST_LEG_MM:g} mm apart. Add a point between them.")
    sampler, legs = Sampler(volume), []
    for number, (start_mm, end_mm) in enumerate(pairwise(points_mm)):
        progress(number / (len(points_mm) - 1), "Tracing")
        legs.append(_leg(sampler, start_mm, end_mm))
    return Centerline(name, smoothed(np.concatenate(legs), 1.25)).resampled(1.0)
