"""Deciding where to correct, and where to keep the input (the dissertation's figure 5.11)."""

import numpy as np
from scipy.spatial.distance import cdist

from ...core.volume import Volume
from ..networks.ensembles import MotionNetworks
from ..networks.patches import compress
from ..networks.stacks import choose_anchors, cut_patch
from ..networks.trace_network import RADIUS_MM
from ..physics.lattice import distance_mm, lattice_mm, strides_of, upsample
from ..results import CORRECTED, NOT_BETTER

STILL_LEVEL = 1.0
STILL_PATH_MM = 0.25
WORSE_BY_LEVEL = 0.5
WORSE_BY_SHARE = 0.3
FAINT_ARTIFACT = 0.01
LEAST_SHARE_GAINED = 0.2
POOLING_MM = 3.0
HANDOVER_MM = 8.0
LUMEN_MM = 3.5
LATTICE_MM = 2.0
FAR_MM = 45.0
_WINDOW = np.exp(-((RADIUS_MM / 7) ** 2) / 2)


def shows_motion(levels: np.ndarray) -> np.ndarray:
    return levels >= STILL_LEVEL


def needs_correction(levels: np.ndarray, paths_mm: np.ndarray) -> np.ndarray:
    """Points with visible or estimated motion: a stretch that lies in the slice plane hides its blur from the score."""
    return shows_motion(levels) | (paths_mm >= STILL_PATH_MM)


def artifact_sizes(stack: Volume, points_mm: np.ndarray, networks: MotionNetworks) -> np.ndarray:
    """The RMS artifact that the trace network sees around each point, pooled over a few millimetres."""
    anchors_mm = points_mm[choose_anchors(points_mm)]
    patches_hu = np.stack([cut_patch(stack, point_mm) for point_mm in anchors_mm])
    squares = np.tensordot(networks.read(compress(patches_hu)).artifact.square().numpy(), _WINDOW / _WINDOW.sum())
    weights = np.exp(-cdist(points_mm, anchors_mm, "sqeuclidean") / (2 * POOLING_MM**2))
    return weights @ np.sqrt(squares) / weights.sum(axis=1)


def got_worse(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The points whose `artifact_sizes` clearly grew."""
    return after > (1 + WORSE_BY_SHARE) * before + FAINT_ARTIFACT


def clearly_better(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether a whole shot's artifact sizes, or its levels, clearly fell."""
    return bool(after.sum() < (1 - LEAST_SHARE_GAINED) * before.sum())


def scores_worse(levels_before: np.ndarray, levels_after: np.ndarray) -> bool:
    """A second opinion on a whole shot, from networks that had no part in the estimate."""
    return bool(levels_after.sum() > levels_before.sum() + WORSE_BY_LEVEL * len(levels_before))


def correction_weight(volume: Volume, points_mm: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Per voxel, how much of the correction to apply.

    It hands over smoothly to points that need none, and is 0 on the lumen of those that got worse.
    """
    lattice = lattice_mm(volume, strides := strides_of(volume, LATTICE_MM))
    to_corrected_mm, to_kept_mm, to_worse_mm = (
        distance_mm(lattice, points_mm[rows], FAR_MM)
        for rows in (outcome == CORRECTED, outcome != CORRECTED, outcome == NOT_BETTER)
    )
    weight = np.clip((to_kept_mm - to_corrected_mm) / HANDOVER_MM + 0.5, 0, 1)
    return upsample(weight * np.clip(to_worse_mm / LUMEN_MM - 1, 0, 1), volume.array.shape, strides)
