"""Straightened vessels: cross-sections stacked along a centerline."""

import numpy as np

from ..core.centerline import Centerline
from ..core.volume import Volume, crop_around
from .sampling import Sampler, vessel_frames

VOXEL_MM = 0.3
WIDTH = 67


def straighten(volume: Volume, centerline: Centerline, distances_mm: np.ndarray | None = None) -> Volume:
    """A volume with the vessel on its z axis, where z is the distance along the centerline.

    A line that has been moved keeps the `distances_mm` that its points had, so that its views match the earlier ones.
    """
    own_mm = centerline.distances_mm
    known_mm = own_mm if distances_mm is None else distances_mm
    points_mm = centerline.points_at(np.interp(np.arange(0, known_mm[-1] + VOXEL_MM / 2, VOXEL_MM), known_mm, own_mm))
    sampler = Sampler(crop_around(volume, points_mm, WIDTH * VOXEL_MM))
    sections = sampler.patches(points_mm, vessel_frames(points_mm), (1, WIDTH, WIDTH), [VOXEL_MM] * 3)
    return Volume(sections[:, 0], np.full(3, VOXEL_MM), np.array([-1, -1, 0]) * (WIDTH // 2) * VOXEL_MM)
