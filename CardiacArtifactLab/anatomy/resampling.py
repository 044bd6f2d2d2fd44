"""Moving a whole volume onto another grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.volume import AIR_HU, Volume
from .sampling import Sampler


def centred_grid(size: ArrayLike, spacing_mm: ArrayLike, centre_mm: ArrayLike = (0, 0, 0)) -> Volume:
    """An empty volume with LPS axes that takes no memory. Sizes are x, y, z."""
    origin_mm = np.asarray(centre_mm) - (np.asarray(size) - 1) / 2 * np.asarray(spacing_mm)
    return Volume(np.broadcast_to(np.float32(0), np.asarray(size)[::-1]), np.asarray(spacing_mm), origin_mm)


def regridded(volume: Volume, spacing_mm: ArrayLike) -> Volume:
    """An empty grid over the same box, with another spacing."""
    size = np.maximum(np.rint(volume.size * volume.spacing_mm / spacing_mm), 1).astype(int)
    origin_mm = volume.to_mm((volume.size - 1) / 2) - volume.direction @ ((size - 1) / 2 * spacing_mm)
    return Volume(np.broadcast_to(np.float32(0), size[::-1]), np.asarray(spacing_mm), origin_mm, volume.direction)


def resample(volume: Volume, grid: Volume, floor: float = AIR_HU) -> Volume:
    """Linear interpolation, after averaging where the grid is coarser. The border continues outward."""
    ratio = np.abs(volume.direction.T @ grid.direction) @ grid.spacing_mm / volume.spacing_mm
    array = np.maximum(volume.array, floor, dtype=np.float32, order="C")
    ndimage.gaussian_filter(array, 0.3 * np.sqrt(np.maximum(ratio**2 - 1.01, 0))[::-1], output=array, truncate=2.5)
    centre_mm, sampler = grid.to_mm((grid.size - 1) / 2), Sampler(volume.with_array(array), floor)
    return grid.with_array(sampler.patches(centre_mm[None], grid.direction[None], grid.array.shape, grid.spacing_mm)[0])
