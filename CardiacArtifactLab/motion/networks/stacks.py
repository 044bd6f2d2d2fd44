"""A shot's slices on the grid of the trace network, and the patches that it reads there."""

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.resampling import axis_weights, resampled
from ...core.volume import Volume
from ..results import Shot
from .trace_network import SLICE_OFFSETS, SPACING_MM, WIDTH

ANCHOR_STEP_MM = np.array([4.5, 4.5, 1.5])
"""Patches side by side in one slice overlap, whereas the next slices are new measurements."""


def slices_of(shot: Shot, volume: Volume) -> slice:
    first, last = np.ceil((np.array([shot.start_mm, shot.end_mm]) - volume.origin_mm[2]) / volume.spacing_mm[2])
    return slice(max(int(first), 0), int(last))


def on_network_pixels(volume: Volume) -> Volume:
    return resampled(volume, [*SPACING_MM[:2], volume.spacing_mm[2]], -np.inf, sharp=True)


def on_network_slices(stack: Volume) -> Volume:
    """Thin slices are merged. Thick ones stay as they are."""
    return resampled(stack, np.maximum(stack.spacing_mm, [0, 0, SPACING_MM[2]]), -np.inf)


def choose_anchors(points_mm: np.ndarray, step_mm: np.ndarray = ANCHOR_STEP_MM) -> list[int]:
    """The points to read patches at. Overlapping centerlines do not count twice."""
    tree, taken, chosen = KDTree(points_mm / step_mm), np.zeros(len(points_mm), bool), []
    for index, point in enumerate(tree.data):
        if not taken[index]:
            chosen.append(index)
            taken[tree.query_ball_point(point, 1)] = True
    return chosen


def cut_block(stack: Volume, point_mm: np.ndarray, offsets: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole pixels around a point, at some of the network's slice `offsets`, and their centre. Borders are repeated."""
    index, count, step = stack.to_index(point_mm), len(stack.array), SPACING_MM[2] / stack.spacing_mm[2]
    corner, middle = np.rint(index[:2] - (width - 1) / 2).astype(int), np.clip(np.rint(index[2]), 0, count - 1)
    weights = axis_weights(count, middle + step * offsets, step)
    first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]
    x, y = (np.clip(start + np.arange(width), 0, size - 1) for start, size in zip(corner, stack.size, strict=False))
    pixels = stack.array[first : last + 1, y[0] : y[-1] + 1].take(x, 2).take(y - y[0], 1)
    return np.tensordot(weights[:, first : last + 1], pixels, 1), stack.to_mm([*corner + (width - 1) / 2, middle])


def cut_patch(stack: Volume, point_mm: np.ndarray) -> np.ndarray:
    """What the trace network reads at a point, in HU."""
    return cut_block(stack, point_mm, np.array(SLICE_OFFSETS), WIDTH)[0]
