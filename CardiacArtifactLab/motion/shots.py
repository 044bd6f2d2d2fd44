"""Finding the shots of a scan and the view angle of each, from the image."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.sampling import axial_frames
from ..core.volume import Volume, crop_around
from .ensembles import MotionNetworks
from .networks import OVERSCAN_UNIT_DEG
from .patches import BLOCK_SPACING_MM, VIEW_SHAPE, compress
from .results import Shot
from .upright import smooth_sampler

TURNS_DEG = np.arange(8) * 22.5 + np.arange(8) % 2 * 180
SHORTEST_SHOT_MM = 8.0
SAME_PATCH_MM = np.array([10.0, 10.0, 1.2])
CLEAR_LEVEL = 2.0
BOUNDARY_COST = 14.0
STEP_REWARD = 40.0


def slices_of(shot: Shot, volume: Volume) -> slice:
    first, last = np.ceil((np.array([shot.start_mm, shot.end_mm]) - volume.origin_mm[2]) / volume.spacing_mm[2])
    return slice(max(int(first), 0), int(last))


def part_of(shot: Shot, volume: Volume) -> Volume:
    slices = slices_of(shot, volume)
    return replace(volume, array=volume.array[slices], origin_mm=volume.to_mm([0, 0, slices.start]))


def _point_evidence(volume: Volume, points_mm: np.ndarray, networks: MotionNetworks) -> tuple[np.ndarray, ...]:
    """Per point: a complex vote for twice the view angle, the size of its single votes, overscan and its precision."""
    sampler, outputs = smooth_sampler(volume), []
    for turn_deg in TURNS_DEG:
        frames = axial_frames(np.full(len(points_mm), turn_deg))
        outputs.append(networks.view_angle(compress(sampler.patches(points_mm, frames, VIEW_SHAPE, BLOCK_SPACING_MM))))
    cos, sin, overscan, log_spread = np.moveaxis(np.stack(outputs), 2, 0)
    votes = (cos + 1j * sin) * np.exp(2j * np.radians(TURNS_DEG))[:, None]
    # A few very sure points must not outvote a whole vessel.
    votes /= np.sqrt(1 + np.abs(votes) / 8)
    return votes.mean(0), np.abs(votes).mean(0), overscan.mean(0) * OVERSCAN_UNIT_DEG, np.exp(-2 * log_spread.mean(0))


def _steps(volume: Volume, points_mm: np.ndarray) -> np.ndarray:
    """How abruptly the heart changes just below each slice, relative to nearby slices: about 1 within a shot."""
    whole_height_mm = np.vstack([points_mm, points_mm[0] + [0, 0, 1e4], points_mm[0] - [0, 0, 1e4]])
    in_plane = crop_around(volume, whole_height_mm, 15)
    steps = np.ones(len(volume.array))
    if len(steps) > 8:
        stride = max(round(1 / volume.spacing_mm[0]), 1)
        heart = ndimage.uniform_filter(in_plane.array, (1, 2 * stride, 2 * stride))[:, ::stride, ::stride]
        # A quartile, because a new shot changes the whole slice and anatomy only a part of it.
        abrupt = np.percentile(np.abs(np.diff(heart, 3, axis=0)), 75, axis=(1, 2))
        ratio = abrupt / (ndimage.median_filter(abrupt, 15, mode="mirror") + 1)
        steps[2:-1] = np.where(ratio == ndimage.maximum_filter(ratio, 5), ratio, 1)
    return steps


def _best_cuts(votes: np.ndarray, steps: np.ndarray, shortest: int) -> list[int]:
    """The division of slices that makes votes agree most within each part, by dynamic programming."""
    running = np.concatenate([[0], np.cumsum(votes)])
    rewards = np.append(STEP_REWARD * np.maximum(steps - 1.15, 0) - BOUNDARY_COST, 0)
    best, previous = np.full(len(running), -np.inf), np.zeros(len(running), int)
    best[0] = 0
    for end in range(min(shortest, len(votes)), len(running)):
        totals = (best + np.abs(running[end] - running))[: max(end - shortest, 0) + 1]
        previous[end], best[end] = totals.argmax(), totals.max() + rewards[end]
    cuts = [len(votes)]
    while cuts[0]:
        cuts.insert(0, int(previous[cuts[0]]))
    return cuts


def _worth(points_mm: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """How much each point's vote counts. Without motion there is nothing to see, and points side by side in one
    slice see the same patch."""
    neighbours = KDTree(points_mm / SAME_PATCH_MM).query_ball_point(points_mm / SAME_PATCH_MM, 1, return_length=True)
    return np.clip(levels / CLEAR_LEVEL, 0.05, 1) / np.maximum(neighbours / 3, 1)


def find_shots(
    volume: Volume,
    points_mm: np.ndarray,
    levels: np.ndarray,
    networks: MotionNetworks,
    boundaries_mm: Sequence[float] | None,
) -> list[Shot]:
    """The shots of an upright volume from bottom to top, given centerline points about 1 mm apart and their levels."""
    count, slice_mm, bottom_mm = len(volume.array), float(volume.spacing_mm[2]), float(volume.origin_mm[2])
    votes, sizes, overscans_deg, precisions = _point_evidence(volume, points_mm, networks)
    worth = _worth(points_mm, levels)
    votes, sizes = votes * worth, sizes * worth
    slices = np.clip(np.rint(volume.to_index(points_mm)[:, 2]).astype(int), 0, count - 1)
    if boundaries_mm is None:
        per_slice = np.zeros(count, complex)
        np.add.at(per_slice, slices, votes)
        cuts = _best_cuts(per_slice, _steps(volume, points_mm), max(round(SHORTEST_SHOT_MM / slice_mm), 1))
    else:
        inner = np.clip(np.ceil((np.array(boundaries_mm) - bottom_mm) / slice_mm), 0, count)
        cuts = sorted({0, count, *inner.astype(int).tolist()})
    shots = []
    for first, last in pairwise(cuts):
        rows = (slices >= first) & (slices < last)
        if rows.any():
            vote = votes[rows].sum()
            shots.append(
                Shot(
                    start_mm=bottom_mm + (first - 0.5) * slice_mm - 1e-6,
                    end_mm=bottom_mm + (last - 0.5) * slice_mm + (1e-6 if last == count else -1e-6),
                    view_angle_deg=float(np.degrees(np.angle(vote)) / 2 % 180),
                    overscan_deg=float(np.clip(np.average(overscans_deg[rows], weights=precisions[rows] ** 2), 0, 60)),
                    agreement=float(abs(vote) / sizes[rows].sum()),
                )
            )
    return shots
