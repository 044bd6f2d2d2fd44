"""From motion at centerline points to motion everywhere: CoMoFACT's mask and CoMPACT's extrapolation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist

from ..core.volume import Volume

MASK_RADIUS_MM = 15.0
MASK_EDGE_MM = 12.4
REACH_MM = MASK_RADIUS_MM + MASK_EDGE_MM / 2
SIGMA_MM = 8.0
WHOLE_HEART_SIGMA_MM = 20.0
WHOLE_HEART_SHARE = 0.9


def mask(distance_mm: np.ndarray) -> np.ndarray:
    """1 near a centerline, falling linearly through 1/2 at 15 mm to 0 at 21.2 mm."""
    return np.clip((REACH_MM - distance_mm) / MASK_EDGE_MM, 0, 1)


def weighted_mean(known_mm: np.ndarray, values: np.ndarray, at_mm: np.ndarray) -> np.ndarray:
    """The Gaussian-weighted mean, at each of `at_mm`, of `values[n, ...]` given at the points `known_mm`."""
    squared = cdist(at_mm, known_mm, "sqeuclidean")
    weights = np.exp((squared.min(axis=1, keepdims=True) - squared) / (2 * SIGMA_MM**2))
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), values, 1)


def lattice_mm(grid: Volume, strides: Sequence[int]) -> np.ndarray:
    """Points `[z, y, x, 3]` at every few voxels of a grid and one beyond its end, for `upsample`."""
    axes = (np.arange(0, count + stride, stride) for count, stride in zip(grid.array.shape, strides, strict=True))
    return grid.to_mm(np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1))


def upsample(lattice: np.ndarray, shape: Sequence[int], strides: Sequence[int]) -> np.ndarray:
    """Linear interpolation of the last three axes, from values at the points of `lattice_mm`."""
    values = lattice.astype(np.float32)
    for axis, count, stride in zip((-3, -2, -1), shape, strides, strict=True):
        cell, within = np.divmod(np.arange(count), stride)
        late = (within / stride).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        values = values.take(cell, axis) + np.diff(values, axis=axis).take(cell, axis) * late
    return values


def _correlation(first_mm: np.ndarray, second_mm: np.ndarray) -> np.ndarray:
    squared = cdist(first_mm, second_mm, "sqeuclidean")
    local, broad = (np.exp(-squared / (4 * sigma_mm**2)) for sigma_mm in (SIGMA_MM, WHOLE_HEART_SIGMA_MM))
    return local + WHOLE_HEART_SHARE * (broad - local)


@dataclass(frozen=True, eq=False)
class MotionField:
    """A smooth field of motion terms: a Gaussian process built from bumps of σ = 8 mm and broader ones."""

    centres_mm: np.ndarray
    weights: np.ndarray

    def at(self, points_mm: np.ndarray) -> np.ndarray:
        """Velocity and curvature, `[point, 2, 3]`."""
        return (_correlation(points_mm, self.centres_mm) @ self.weights).reshape(-1, 2, 3)

    def turned(self, frame: np.ndarray) -> "MotionField":
        """The field of vectors given along the columns of `frame`, as plain x, y and z."""
        return MotionField(self.centres_mm, (self.weights.reshape(-1, 3) @ frame.T).reshape(-1, 6))


def fit_field(points_mm: np.ndarray, motion_mm: np.ndarray, precision: np.ndarray, prior_mm: np.ndarray) -> MotionField:
    """The likeliest field, given estimates `[n, 6]`, their precision matrices, and each term's usual size.

    A point cannot see motion along its own vessel. Weighting by precision lets neighbours that run another way
    supply it, where a plain average would dilute it.
    """
    correlation, roots = _correlation(points_mm, points_mm), np.linalg.cholesky(precision + 1e-5 * np.eye(6))

    def weights(solution: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", roots, solution.reshape(-1, 6)) * prior_mm**2

    def whitened(values_mm: np.ndarray) -> np.ndarray:
        return np.einsum("nji,nj->ni", roots, values_mm).ravel()

    system = LinearOperator((motion_mm.size,) * 2, lambda x: x + whitened(correlation @ weights(x)), dtype=float)
    return MotionField(points_mm, weights(cg(system, whitened(motion_mm), rtol=1e-5, atol=0, maxiter=2000)[0]))
