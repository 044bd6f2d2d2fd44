"""Changing the size of voxels."""

import numpy as np

from ...core.volume import AIR_HU, Volume


def resampling(count: int, positions: np.ndarray, step: float, sharp: bool) -> np.ndarray:
    """The matrix that samples `count` values at positions `step` apart, by a Lanczos window or else a triangle."""
    off = (np.clip(positions, 0, count - 1)[..., None] - np.arange(count)) / max(step, 1)
    weights = np.sinc(off) * np.sinc(off / 3) * (np.abs(off) < 3) if sharp else np.maximum(1 - np.abs(off), 0)
    return (weights / weights.sum(axis=-1, keepdims=True)).astype(np.float32)


def resampled(volume: Volume, spacing_mm: np.ndarray) -> Volume:
    """The same box in voxels of about this size, by linear weights that average where the voxels grow."""
    counts = np.maximum(np.rint(volume.size * volume.spacing_mm / spacing_mm), [2, 2, 1]).astype(int)
    steps, array = volume.size / counts, volume.array
    x, y, z = (
        resampling(old, (np.arange(new) + 0.5) * step - 0.5, step, sharp=False)
        for old, new, step in zip(volume.size, counts, steps, strict=True)
    )
    if (counts[:2] != volume.size[:2]).any():
        array = np.stack([y @ np.maximum(plane, AIR_HU, dtype=np.float32) @ x.T for plane in array])
    if counts[2] != volume.size[2]:
        array = np.tensordot(z, array, 1)
    return Volume(array, volume.spacing_mm * steps, volume.to_mm(steps / 2 - 0.5), volume.direction)
