"""Where one heartbeat's slices end and the next one's begin, as far as the slices themselves show it."""

import numpy as np
from scipy import ndimage

from ...core.parallel import threaded_map
from ...core.volume import Volume
from ..networks.patches import compress
from ..physics.lattice import distance_mm, fade, lattice_mm
from .steps import DEPTH_MM, measure_step

CLEAR_JUMP = 1.25
ABRUPT, LEAST_STEP_MM = 1.35, 1.0
CELL_MM = 2.4
TILE_CELLS, MOST_LOG_RATIO = 7, 0.8
OVERLAPPING_MM = 0.8
"""Slices this close may overlap by half, which spreads a seam over two of them."""
NEAR_MM = (15.0, 30.0)
FAR_WEIGHT = 0.1
"""A seam changes the whole heart, but most where it moves fast, as it does at the coronaries."""


def _ratios(heart: np.ndarray, weight: np.ndarray, apart: int) -> np.ndarray:
    """What slices `apart` add to the changes next to them. Slanted anatomy changes steadily, and adds little.

    Each tile votes, since a seam crosses the whole heart, whereas a valve or a streak ends in one place.
    """
    changes = (
        ndimage.uniform_filter(np.square(heart[apart:] - heart[:-apart]), (1, TILE_CELLS, TILE_CELLS)).clip(0) + 1e-6
    )
    beside = np.pad(changes, [(apart, apart), (0, 0), (0, 0)], mode="reflect")
    usual = (beside[: -2 * apart] + beside[2 * apart :]) / 2
    votes = np.clip(np.log(changes / usual) / 2, -MOST_LOG_RATIO, MOST_LOG_RATIO)
    weight = weight[: len(votes)] * np.sqrt(np.minimum(changes + usual, np.percentile(changes + usual, 70)))
    ratios = np.pad(
        np.exp((weight * votes).sum(axis=(1, 2)) / weight.sum(axis=(1, 2))), (1, apart - 1), constant_values=1
    )
    return np.where(ratios == ndimage.maximum_filter(ratios, 2 * apart + 1), ratios, 1)


def _abrupt(volume: Volume, heart: np.ndarray, weight: np.ndarray) -> list[int]:
    """The slices below which the heart changes abruptly, though perhaps in too few tiles."""
    changes = (weight[: len(heart) - 1] * np.square(np.diff(heart, axis=0))).sum(axis=(1, 2)) + 1e-4
    beside = np.pad(changes, 1, mode="reflect")
    seams = 1 + np.flatnonzero(2 * changes > ABRUPT**2 * (beside[:-2] + beside[2:]))
    return [seam for seam in seams.tolist() if min(seam, len(heart) - seam) * volume.spacing_mm[2] >= DEPTH_MM]


def _steps_aside(volume: Volume, seam: int, points_mm: np.ndarray) -> bool:
    if (step := measure_step(volume, 0, seam, len(volume.array), points_mm)) is None:
        return False
    near_mm = points_mm[np.abs(points_mm[:, 2] - step.height_mm) < 2]
    return bool(np.linalg.norm(step.field.at(near_mm), axis=(1, 2)).max(initial=0) >= LEAST_STEP_MM)


def jumps(volume: Volume, points_mm: np.ndarray) -> np.ndarray:
    """How abruptly the heart changes just below each slice, relative to nearby slices: about 1 within a shot."""
    count, cell = len(volume.array), max(min(round(CELL_MM / volume.spacing_mm[0]), *volume.size[:2] // 2), 1)
    if count < 6:
        return np.ones(count)
    cells = threaded_map(lambda plane: ndimage.uniform_filter(plane, cell)[::cell, ::cell].copy(), list(volume.array))
    heart = compress(np.stack(list(cells)))
    lattice = lattice_mm(volume, (2, cell, cell))[:, : heart.shape[1], : heart.shape[2]]
    weight = FAR_WEIGHT + fade(distance_mm(lattice, points_mm[::3], NEAR_MM[1]), *NEAR_MM).repeat(2, axis=0)
    ratios = _ratios(heart, weight, 1)
    if volume.spacing_mm[2] < OVERLAPPING_MM:
        spread = _ratios(heart, weight, 2)
        ratios = np.where((spread >= CLEAR_JUMP) & (ndimage.maximum_filter(ratios, 5) < CLEAR_JUMP), spread, ratios)
    for seam in _abrupt(volume, heart, weight):
        if ratios[max(seam - 1, 0) : seam + 2].max() < CLEAR_JUMP and _steps_aside(volume, seam, points_mm):
            ratios[seam] = CLEAR_JUMP
    return ratios


def clear_seams(ratios: np.ndarray) -> list[int]:
    """The first slice above each seam that is beyond doubt."""
    return [int(number) for number in np.flatnonzero(ratios >= CLEAR_JUMP)]
