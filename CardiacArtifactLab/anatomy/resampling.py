"""Moving a whole volume onto another grid."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.parallel import threaded_map
from ..core.volume import AIR_HU, Volume
from .sampling import Sampler

BAND_ROWS, SLICES_AT_ONCE = 48, 4


def centred_grid(size: ArrayLike, spacing_mm: ArrayLike, centre_mm: ArrayLike = (0, 0, 0)) -> Volume:
    """An empty volume with LPS axes that takes no memory. Sizes are x, y, z."""
    origin_mm = np.asarray(centre_mm) - (np.asarray(size) - 1) / 2 * np.asarray(spacing_mm)
    return Volume(np.broadcast_to(np.float32(0), np.asarray(size)[::-1]), np.asarray(spacing_mm), origin_mm)


def regridded(volume: Volume, spacing_mm: ArrayLike) -> Volume:
    """An empty grid over the same box, with another spacing."""
    size = np.maximum(np.rint(volume.size * volume.spacing_mm / spacing_mm), 1).astype(int)
    origin_mm = volume.to_mm((volume.size - 1) / 2) - volume.direction @ ((size - 1) / 2 * spacing_mm)
    return Volume(np.broadcast_to(np.float32(0), size[::-1]), np.asarray(spacing_mm), origin_mm, volume.direction)


def axis_weights(count: int, positions: np.ndarray, step: float, sharp: bool = False) -> np.ndarray:
    """The matrix `[position, count]` that samples a row of values at positions `step` apart.

    It interpolates linearly, after averaging where the step is long. With `sharp` it is a Lanczos window instead.
    """
    off = np.clip(positions, 0, count - 1)[:, None] - np.arange(count)
    if sharp:
        off /= max(step, 1)
        weights = np.sinc(off) * np.sinc(off / 3) * (np.abs(off) < 3)
    else:
        weights = ndimage.gaussian_filter(np.maximum(1 - np.abs(off), 0), [0, _smoothing(step)], truncate=2.5)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _smoothing(step: ArrayLike) -> np.ndarray:
    return np.asarray(0.3 * np.sqrt(np.maximum(np.square(step) - 1.01, 0)))


def _bands(weights: np.ndarray) -> list[tuple[slice, slice, np.ndarray]]:
    """A matrix of `axis_weights` in blocks of rows, each with the few columns that it uses."""
    bands = []
    for first in range(0, len(weights), BAND_ROWS):
        rows = slice(first, first + BAND_ROWS)
        used = np.flatnonzero(np.abs(weights[rows]).max(axis=0) > 1e-7)
        bands.append((rows, columns := slice(used[0], used[-1] + 1), np.ascontiguousarray(weights[rows, columns])))
    return bands


def _along_first(bands: list[tuple[slice, slice, np.ndarray]], values: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The matrix times `values[..., column, rest]`."""
    for rows, columns, block in bands:
        np.matmul(block, values[..., columns, :], out=out[..., rows, :])
    return out


def _along_z(weights: np.ndarray, array: np.ndarray) -> np.ndarray:
    out = np.empty((len(weights), array[0].size), np.float32)
    return _along_first(_bands(weights), array.reshape(len(array), -1), out).reshape(-1, *array.shape[1:])


def _along_axes(volume: Volume, grid: Volume, floor: float, sharp: bool) -> np.ndarray:
    """One axis after the other, and a few slices at a time, which is fast and takes little memory."""
    starts, steps = volume.to_index(grid.origin_mm), grid.spacing_mm / volume.spacing_mm
    x, y, z = (
        axis_weights(old, (start + step * np.arange(new)).round(6), step, sharp)
        for old, new, start, step in zip(volume.size, grid.size, starts, steps, strict=True)
    )
    used = [np.flatnonzero(np.abs(weights).max(axis=0) > 1e-7) for weights in (z, y, x)]
    box = tuple(slice(part[0], part[-1] + 1) for part in used)
    z, y, x = (np.ascontiguousarray(weights[:, part]) for weights, part in zip((z, y, x), box, strict=True))
    array = volume.array[box]
    if z_first := grid.size[0] > volume.size[0]:
        array = _along_z(z, np.maximum(array, floor, dtype=np.float32))
    planes, y_bands, x_bands = np.empty((len(array), len(y), len(x)), np.float32), _bands(y), _bands(x)

    def work(first: int) -> None:
        some = np.maximum(array[first : first + SLICES_AT_ONCE], floor, dtype=np.float32, order="C")
        lines = _along_first(y_bands, some, np.empty((len(some), len(y), some.shape[2]), np.float32))
        for rows, columns, block in x_bands:
            np.matmul(lines[..., columns], block.T, out=planes[first : first + SLICES_AT_ONCE, :, rows])

    deque(threaded_map(work, range(0, len(array), SLICES_AT_ONCE)), 0)
    return planes if z_first or (len(z) == len(planes) and np.allclose(z.diagonal(), 1)) else _along_z(z, planes)


def resample(volume: Volume, grid: Volume, floor: float = AIR_HU, sharp: bool = False) -> Volume:
    """The volume on another grid, by `axis_weights`. The border continues outward. `sharp` needs parallel axes."""
    if np.allclose(volume.direction, grid.direction):
        return grid.with_array(_along_axes(volume, grid, floor, sharp))
    ratio = np.abs(volume.direction.T @ grid.direction) @ grid.spacing_mm / volume.spacing_mm
    array = np.maximum(volume.array, floor, dtype=np.float32, order="C")
    ndimage.gaussian_filter(array, _smoothing(ratio)[::-1], output=array, truncate=2.5)
    centre_mm, sampler = grid.to_mm((grid.size - 1) / 2), Sampler(volume.with_array(array), floor)
    return grid.with_array(sampler.patches(centre_mm[None], grid.direction[None], grid.array.shape, grid.spacing_mm)[0])


def resampled(volume: Volume, spacing_mm: ArrayLike, floor: float = AIR_HU, sharp: bool = False) -> Volume:
    """The same box in voxels of another size."""
    return resample(volume, regridded(volume, spacing_mm), floor, sharp)
