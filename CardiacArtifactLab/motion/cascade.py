"""Deciding from the scores where to correct, and where to keep the input (the dissertation's figure 5.11)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..core.volume import Volume
from .field import REACH_MM, lattice_mm, mask, upsample
from .results import CORRECTED, NOT_BETTER
from .scores import VesselScores

STILL_LEVEL = 1.0
STILL_SPEED_MM = 0.5
"""Per half turn."""
WORSE_BY_LEVEL = 0.3
LEAST_SHARE_GAINED = 0.2
HANDOVER_MM = 8.0
LUMEN_MM = 3.5
LATTICE_MM = 2.0


def shows_motion(levels: np.ndarray) -> np.ndarray:
    return levels >= STILL_LEVEL


def needs_correction(levels: np.ndarray, motion_mm: np.ndarray) -> np.ndarray:
    """Points with visible or estimated motion: a stretch that lies in the slice plane hides its blur from the score."""
    return shows_motion(levels) | (np.linalg.norm(motion_mm[:, 0], axis=1) >= STILL_SPEED_MM)


def not_better(
    before: Sequence[VesselScores], after: Sequence[VesselScores], corrected_by_shot: Sequence[np.ndarray]
) -> np.ndarray:
    """Points whose level rose, and all points of a shot whose level hardly fell."""
    rises = [new.level - old.level for old, new in zip(before, after, strict=True)]
    rejected = np.concatenate([ndimage.gaussian_filter1d(rise, 2.0) for rise in rises]) > WORSE_BY_LEVEL
    rise, level = np.concatenate(rises), np.concatenate([vessel.level for vessel in before])
    for rows in corrected_by_shot:
        if -rise[rows & ~rejected].sum() <= LEAST_SHARE_GAINED * level[rows & ~rejected].sum():
            rejected |= rows
    return rejected


def correction_weight(volume: Volume, points_mm: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Per voxel, how much of the correction to apply.

    It is the mask, handing over smoothly to points that need none, and 0 on the lumen of those that got worse.
    """
    strides = np.maximum(LATTICE_MM // volume.spacing_mm[::-1], 1).astype(int).tolist()
    lattice, far_mm = lattice_mm(volume, strides), REACH_MM + HANDOVER_MM
    to_corrected_mm, to_kept_mm, to_worse_mm = (
        np.minimum(KDTree(points_mm[rows]).query(lattice, distance_upper_bound=far_mm)[0], far_mm)
        for rows in (outcome == CORRECTED, outcome != CORRECTED, outcome == NOT_BETTER)
    )
    weight = mask(to_corrected_mm) * np.clip((to_kept_mm - to_corrected_mm) / HANDOVER_MM + 0.5, 0, 1)
    return upsample(weight * np.clip(to_worse_mm / LUMEN_MM - 1, 0, 1), volume.array.shape, strides)
