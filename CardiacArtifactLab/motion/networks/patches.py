"""What the motion networks see: patch geometry and intensity scale, shared by training and use."""

import numpy as np
import torch

SECTION_SHAPE = (7, 60, 60)
SECTION_SPACING_MM = (0.4, 0.4, 0.4)

BLOCK_SPACING_MM = (0.5, 0.5, 0.75)


def compress(values_hu: np.ndarray) -> np.ndarray:
    """Linear across fat, muscle and lumen; logarithmic for lung and calcium, which clipping would hide."""
    scaled = (values_hu - 150) / 250
    total = np.asarray(scaled * scaled + 1)
    np.sqrt(total, out=total)
    total += scaled
    return np.log(total, out=total)


def compress_slope(values_hu: np.ndarray) -> np.ndarray:
    """How much `compress` changes per HU."""
    return 1 / np.hypot(values_hu - 150, 250)


def centre_crop(slices: np.ndarray, width: int) -> np.ndarray:
    start = (slices.shape[-1] - width) // 2
    return slices[..., start : start + width, start : start + width]


def mirrored(patches: torch.Tensor, axes: tuple[int, ...]) -> torch.Tensor:
    return patches.flip([-1 - axis for axis in axes])


MIRRORS: tuple[tuple[int, ...], ...] = ((), (0, 2), (1, 2), (0, 1), (2,), (0,), (1,), (0, 1, 2))
