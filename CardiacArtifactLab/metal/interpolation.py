"""Filling a shadow from the rays around it, without a network."""

import numpy as np
from scipy import ndimage

from ..core.kernels import kernel


@kernel
def _weigh(values: np.ndarray, unknown: np.ndarray, border: np.ndarray) -> None:
    rows, columns = values.shape[1:]
    for view, row, column in zip(*np.nonzero(unknown)):  # noqa: B905
        total, weights, distance, last = 0.0, 0.0, 0, max(rows, columns)
        while distance < last:
            distance += 1
            for j in range(max(row - distance, 0), min(row + distance + 1, rows)):
                for i in range(
                    column - distance, column + distance + 1, 1 if abs(j - row) == distance else 2 * distance
                ):
                    if 0 <= i < columns and border[view, j, i]:
                        total, weights = total + values[view, j, i] / distance**2, weights + 1 / distance**2
                        # Far enough past the nearest border to reach the opposite one.
                        last = min(last, 2 * distance + 5)
        if weights:
            values[view, row, column] = total / weights


def inverse_distance_weighting(projections: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """DyPAR's filling: in each view, from the pixels that border the shadow, by their squared maximum-norm distance."""
    filled = np.array(projections, np.float32, order="C")
    _weigh(filled, np.ascontiguousarray(unknown), ndimage.maximum_filter(unknown, (1, 3, 3)) & ~unknown)
    return filled


@kernel
def _bridge(lines: np.ndarray, unknown: np.ndarray) -> None:
    for line in range(len(lines)):
        if unknown[line].any() and not unknown[line].all():
            known, wanted = np.flatnonzero(~unknown[line]), np.flatnonzero(unknown[line])
            lines[line][wanted] = np.interp(wanted, known, lines[line][known])


def linear_interpolation(projections: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Straight across the shadow, along each detector row."""
    filled = np.array(projections, np.float32, order="C")
    _bridge(filled.reshape(-1, filled.shape[-1]), np.ascontiguousarray(unknown).reshape(-1, filled.shape[-1]))
    return filled
