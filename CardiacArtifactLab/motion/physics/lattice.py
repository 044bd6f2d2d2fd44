"""Smooth quantities, computed at every few voxels of a grid and interpolated between."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...core.volume import Volume


def strides_of(grid: Volume, step_mm: float) -> list[int]:
    return [max(round(step_mm / spacing_mm), 1) for spacing_mm in grid.spacing_mm[::-1]]


def lattice_mm(grid: Volume, strides: Sequence[int]) -> np.ndarray:
    """Points `[z, y, x, 3]` at every few voxels of a grid and one beyond its end, for `upsample`."""
    axes = (np.arange(0, count + stride, stride) for count, stride in zip(grid.array.shape, strides, strict=True))
    return grid.to_mm(np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1))


def upsample(lattice: np.ndarray, shape: Sequence[int], strides: Sequence[int]) -> np.ndarray:
    """Linear interpolation of z, y and x, or of z alone, from values at the points of `lattice_mm`."""
    values = lattice.astype(np.float32)
    for axis, count, stride in zip((-3, -2, -1), shape, strides, strict=False):
        cell, within = np.divmod(np.arange(count), stride)
        late = (within / stride).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        values = values.take(cell, axis) + np.diff(values, axis=axis).take(cell, axis) * late
    return values


def distance_mm(at_mm: np.ndarray, points_mm: np.ndarray, farthest_mm: float) -> np.ndarray:
    """From each of `at_mm` to the nearest of the points, or `farthest_mm` if that is less."""
    tree = KDTree(points_mm, leafsize=32, balanced_tree=False)
    return np.minimum(tree.query(at_mm, distance_upper_bound=farthest_mm)[0], farthest_mm)


def fade(distances_mm: np.ndarray, start_mm: float, end_mm: float) -> np.ndarray:
    """1 up to `start_mm`, falling smoothly to 0 at `end_mm`."""
    return np.sin(np.clip((end_mm - distances_mm) / (end_mm - start_mm), 0, 1) * np.pi / 2) ** 2
