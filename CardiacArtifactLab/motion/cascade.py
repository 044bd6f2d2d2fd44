"""Deciding from the scores where to correct, and where to keep the input (the dissertation's figure 5.11)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..core.volume import Volume
from .field import REACH_MM, lattice_mm, mask, upsample
from .scores import VesselScores

STILL_LEVEL = 1.0
STILL_SPEED_MM = 0.5
"""Per half turn."""
WORSE_BY_LEVEL = 0.3
HANDOVER_MM = 8.0
LATTICE_MM = 2.0


def shows_motion(levels: np.ndarray) -> np.ndarray:
    return levels >= STILL_LEVEL


def needs_correction(levels: np.ndarray, motion_mm: np.ndarray) -> np.ndarray:
    """Points with visible or estimated motion: a stretch that lies in the slice plane hides its blur from the score."""
    return shows_motion(levels) | (np.linalg.norm(motion_mm[:, 0], axis=1) >= STILL_SPEED_MM)


def got_worse(before: Sequence[VesselScores], after: Sequence[VesselScores]) -> np.ndarray:
    rises = (ndimage.gaussian_filter1d(new.level - old.level, 2.0) for old, new in zip(before, after, strict=True))
    return np.concatenate(list(rises)) > WORSE_BY_LEVEL


def correction_weight(volume: Volume, corrected_mm: np.ndarray, kept_mm: np.ndarray) -> np.ndarray:
    """Per voxel, how much of the correction to apply: the mask, fading out toward points that keep the input."""
    strides = np.maximum(LATTICE_MM // volume.spacing_mm[::-1], 1).astype(int).tolist()
    lattice = lattice_mm(volume, strides)
    to_corrected_mm = np.minimum(KDTree(corrected_mm).query(lattice, distance_upper_bound=REACH_MM)[0], REACH_MM)
    to_kept_mm = KDTree(kept_mm).query(lattice, distance_upper_bound=REACH_MM + HANDOVER_MM)[0]
    weight = (mask(to_corrected_mm) * np.clip((to_kept_mm - to_corrected_mm) / HANDOVER_MM + 0.5, 0, 1)).astype(
        np.float32
    )
    return upsample(weight, volume.array.shape, strides)
