"""Random fields: tissue texture and CT noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft


def smooth_field(shape: Sequence[int], cell_voxels: ArrayLike, rng: np.random.Generator) -> np.ndarray:
    """A random field of unit variance whose features are about `cell_voxels` wide, along all axes or each."""
    axes = list(zip(shape, np.broadcast_to(cell_voxels, len(shape)), strict=True))
    field = rng.standard_normal([int(count / cell) + 4 for count, cell in axes], dtype=np.float32)
    for count, cell in axes:
        offsets = np.arange(count)[:, None] / cell + 1 + rng.random() - np.arange(field.shape[0])
        weights = np.exp(-(offsets**2) / 0.8)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        field = np.tensordot(field, weights.astype(np.float32), axes=(0, 1))
    return field


def ct_noise(shape: Sequence[int], pixel_mm: float, blur_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Unit-variance noise with the ramp-shaped spectrum of filtered back-projection, mildly correlated along z."""
    white = rng.standard_normal((shape[0] + 1, *shape[1:]), dtype=np.float32)
    frequency = np.hypot(fft.fftfreq(shape[1], pixel_mm)[:, None], fft.rfftfreq(shape[2], pixel_mm))
    shaping = np.sqrt(frequency) * np.exp(-2 * (np.pi * blur_mm * frequency) ** 2)
    noise = fft.irfft2(fft.rfft2(white[1:] + 0.3 * white[:-1]) * shaping.astype(np.float32), shape[1:])
    return noise / noise.std()


def ct_streaks(shape: Sequence[int], pixel_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Unit-variance straight streaks, as too few or too dark views leave them. They persist over some slices."""
    rows, columns = np.indices(shape[1:])
    reach, streaks = int(np.hypot(shape[1], shape[2])) + 1, np.zeros(shape, np.float32)
    cells = rng.uniform(1, 6), max(rng.uniform(1, 3.5) / pixel_mm, 0.8)
    for angle in rng.normal(rng.uniform(0, np.pi), rng.uniform(0.1, 1.5), rng.integers(3, 14)):
        across = np.rint(reach + rows * np.cos(angle) + columns * np.sin(angle)).astype(int)
        profiles = smooth_field((shape[0], 2 * reach), cells, rng)
        streaks += (profiles * np.abs(profiles))[:, across]
    return streaks / streaks.std()
