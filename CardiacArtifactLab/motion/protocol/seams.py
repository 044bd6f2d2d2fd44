"""Where one heartbeat's slices end and the next one's begin, as far as the slices themselves show it."""

import numpy as np
from scipy import ndimage

from ...core.volume import Volume
from ..networks.patches import compress
from ..physics.lattice import distance_mm, fade, lattice_mm

CLEAR_JUMP = 1.35
CELL_MM = 2.4
NEAR_MM = (15.0, 30.0)
FAR_WEIGHT = 0.1
"""A seam changes the whole heart, but most where it moves fast, as it does at the coronaries."""


def jumps(volume: Volume, points_mm: np.ndarray) -> np.ndarray:
    """How abruptly the heart changes just below each slice, relative to nearby slices: about 1 within a shot."""
    count, cell = len(volume.array), max(min(round(CELL_MM / volume.spacing_mm[0]), *volume.size[:2] // 2), 1)
    ratios = np.ones(count)
    if count < 6:
        return ratios
    heart = compress(ndimage.uniform_filter(volume.array, (1, cell, cell))[:, ::cell, ::cell])
    lattice = lattice_mm(volume, (1, cell, cell))[1:count, : heart.shape[1], : heart.shape[2]]
    weight = FAR_WEIGHT + fade(distance_mm(lattice, points_mm[::3], NEAR_MM[1]), *NEAR_MM)
    changes = np.square(np.diff(heart, axis=0))
    # What a slice adds to the changes next to it. Slanted anatomy changes steadily, and adds little.
    beside = np.pad(changes, [(1, 1), (0, 0), (0, 0)], mode="reflect")
    usual = (weight * (beside[:-2] + beside[2:]) / 2).sum(axis=(1, 2))
    ratio = np.sqrt(((weight * changes).sum(axis=(1, 2)) + 1e-4) / (usual + 1e-4))
    ratios[1:] = np.where(ratio == ndimage.maximum_filter(ratio, 3), ratio, 1)
    return ratios


def clear_seams(ratios: np.ndarray) -> list[int]:
    """The first slice above each seam that is beyond doubt."""
    return [int(number) for number in np.flatnonzero(ratios >= CLEAR_JUMP)]
