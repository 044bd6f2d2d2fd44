"""Deciding where to correct, and where to keep the input (the dissertation's figure 5.11)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ...anatomy.resampling import resample, resampled
from ...anatomy.vessels import distance_to_spheres
from ...core.volume import Volume
from ..networks.ensembles import MotionNetworks
from ..networks.patches import compress
from ..networks.stacks import choose_anchors, cut_patch
from ..networks.trace_network import RADIUS_MM
from ..physics.field import MotionField
from ..physics.lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from ..results import MAIN_ARTERIES, VesselScores

STILL_LEVEL = 1.0
SHARP_LEVEL = 2.0
"""An artery below this level is reported as sharp, whatever became of its shot."""
LEAST_MOVING_POINTS = 12
BRANCH_WORTH = 0.4
STILL_PATH_MM = 0.25
WORSE_BY_LEVEL = 0.5
WORSE_BY_SHARE = 0.3
FAINT_ARTIFACT = 0.01
LEAST_SHARE_GAINED = 0.2
POOLING_MM = 3.0
CHECK_STEP_MM = np.array([4.5, 4.5, 2.5])
HANDOVER_MM = 8.0
CALM_MM = 20.0
LUMEN_MM = 3.5
LATTICE_MM = 2.0
FAR_MM = 45.0
EVEN_VOXEL_MM, EVEN_MM = 1.5, 11.0
FAINT_SHADING_HU, UNEVEN_HU = 15.0, 50.0
_WINDOW = np.exp(-((RADIUS_MM / 7) ** 2) / 2)


def shows_motion(levels: np.ndarray) -> np.ndarray:
    return levels >= STILL_LEVEL


def telling_shares(vessels: Sequence[VesselScores]) -> np.ndarray:
    """How much each point tells about whether the heart moves. Beside the main arteries, the others count for less,
    since a thin branch or a vein looks blurred in a still heart too."""
    has_mains = sum(vessel.name in MAIN_ARTERIES for vessel in vessels) > 1
    shares = [BRANCH_WORTH if has_mains and vessel.name not in MAIN_ARTERIES else 1 for vessel in vessels]
    return np.repeat(shares, [len(vessel.level) for vessel in vessels])


def worth_trying(levels: np.ndarray) -> bool:
    """Whether a shot moves. In a large tree, the ostia, some forks and plaques score high in the stillest heart."""
    return bool(shows_motion(levels).mean() > 0.2 or (levels >= SHARP_LEVEL).sum() >= LEAST_MOVING_POINTS)


def needs_correction(levels: np.ndarray, paths_mm: np.ndarray) -> np.ndarray:
    """Points with visible or estimated motion: a stretch that lies in the slice plane hides its blur from the score."""
    return shows_motion(levels) | (paths_mm >= STILL_PATH_MM)


def artifact_sizes(stack: Volume, points_mm: np.ndarray, networks: MotionNetworks) -> np.ndarray:
    """The RMS artifact that the trace network sees around each point, pooled over a few millimetres."""
    anchors_mm = points_mm[choose_anchors(points_mm, CHECK_STEP_MM)]
    patches_hu = np.stack([cut_patch(stack, point_mm) for point_mm in anchors_mm])
    squares = np.tensordot(np.square(networks.artifacts(compress(patches_hu))), _WINDOW / _WINDOW.sum())
    weights = np.exp(-cdist(points_mm, anchors_mm, "sqeuclidean") / (2 * POOLING_MM**2))
    return weights @ np.sqrt(squares) / weights.sum(axis=1)


def got_worse(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The points whose `artifact_sizes` clearly grew."""
    return after > (1 + WORSE_BY_SHARE) * before + FAINT_ARTIFACT


def calmed(field: MotionField, worse_mm: np.ndarray, vessels_mm: np.ndarray) -> MotionField:
    """The field at rest around the probes that got worse, but not on the vessels.

    Fading the image back there instead would cut a notch into every edge that the field has moved.
    """
    if not len(worse_mm) or (grid := field.freedom) is None:
        return field
    calm = fade(distance_to_spheres(grid, worse_mm, np.zeros(len(worse_mm)), CALM_MM), 0, CALM_MM)
    near = np.argwhere(calm > 1e-6)
    calm[tuple(near.T)] *= 1 - fade(distance_mm(grid.to_mm(near[:, ::-1]), vessels_mm, CALM_MM), LUMEN_MM, CALM_MM)
    return replace(field, freedom=grid.with_array(grid.array * (1 - calm).astype(np.float32)))


def clearly_better(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where artifact sizes or levels, or their sums over a shot, clearly fell."""
    return after < (1 - LEAST_SHARE_GAINED) * before


def scores_worse(levels_before: np.ndarray, levels_after: np.ndarray) -> bool:
    """A second opinion on a whole shot, from networks that had no part in the estimate."""
    return bool(levels_after.sum() > levels_before.sum() + WORSE_BY_LEVEL * len(levels_before))


def correction_weight(volume: Volume, points_mm: np.ndarray, corrected: np.ndarray, worse_mm: np.ndarray) -> np.ndarray:
    """Per voxel, how much of the correction to apply.

    It hands over smoothly to points that are not `corrected`, and is 0 on the lumen of those that got worse.
    """
    lattice = lattice_mm(volume, strides := strides_of(volume, LATTICE_MM))
    to_corrected_mm, to_kept_mm, to_worse_mm = (
        distance_mm(lattice, some_mm, FAR_MM) for some_mm in (points_mm[corrected], points_mm[~corrected], worse_mm)
    )
    weight = np.clip((to_kept_mm - to_corrected_mm) / HANDOVER_MM + 0.5, 0, 1)
    return upsample(weight * np.clip(to_worse_mm / LUMEN_MM - 1, 0, 1), volume.array.shape, strides)


def keep_even(stack: Volume, change_hu: np.ndarray) -> None:
    """Take from the change, in place, the broad shading that it would lay over tissue that was even.

    Motion shows as streaks and doubled edges. Where there are none, a band can only come from a wrong field.
    """
    spacing_mm = np.maximum(stack.spacing_mm, EVEN_VOXEL_MM)
    scan, change = (resampled(stack.with_array(array), spacing_mm, -np.inf) for array in (stack.array, change_hu))
    smooth_hu, shading_hu = (
        ndimage.gaussian_filter(v.array, EVEN_VOXEL_MM / spacing_mm[::-1] * 0.8) for v in (scan, change)
    )
    window = (1, *np.rint(EVEN_MM / spacing_mm[1::-1]).astype(int))
    range_hu = ndimage.maximum_filter(smooth_hu, window) - ndimage.minimum_filter(smooth_hu, window)
    # An artifact cannot be much deeper than the unevenness that it leaves.
    allowed_hu = np.maximum(range_hu**2 / UNEVEN_HU, FAINT_SHADING_HU)
    excess_hu = shading_hu - np.clip(shading_hu, -allowed_hu, allowed_hu)
    change_hu -= resample(scan.with_array(excess_hu), stack, -np.inf).array
