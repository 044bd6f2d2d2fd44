"""What the motion networks see: patch geometry and intensity scale, shared by training and use."""

import numpy as np
import torch

SECTION_SHAPE = (7, 60, 60)
SECTION_SPACING_MM = (0.4, 0.4, 0.4)

BLOCK_SHAPE = (20, 64, 64)
BLOCK_SPACING_MM = (0.5, 0.5, 0.75)
BLOCK_CENTRE_SLICE = 10
MOTION_SLICES = range(BLOCK_CENTRE_SLICE - 4, BLOCK_CENTRE_SLICE + 5)
ARTIFACT_SLICES = MOTION_SLICES[2::2][:3]
MOTION_WIDTH = 40

VIEW_SHAPE = (3, 48, 48)


def compress(values_hu: np.ndarray) -> np.ndarray:
    """Linear across fat, muscle and lumen; logarithmic for lung and calcium, which clipping would hide."""
    scaled = (values_hu - 150) / 250
    return np.log(scaled + np.sqrt(scaled * scaled + 1))


def compress_slope(values_hu: np.ndarray) -> np.ndarray:
    """How much `compress` changes per HU."""
    return 1 / np.hypot(values_hu - 150, 250)


def centre_crop(slices: np.ndarray, width: int) -> np.ndarray:
    start = (slices.shape[-1] - width) // 2
    return slices[..., start : start + width, start : start + width]


def artifact_window() -> torch.Tensor:
    """How much each pixel of a motion patch counts: most on the vessel."""
    axis_mm = (torch.arange(MOTION_WIDTH) - (MOTION_WIDTH - 1) / 2) * BLOCK_SPACING_MM[0]
    window = torch.exp(-(axis_mm[:, None] ** 2 + axis_mm**2) / (2 * 4.0**2))
    return window / window.mean()


def mirror_signs(axes: tuple[int, ...]) -> np.ndarray:
    """The signs `[2, 3]` that velocity and curvature take when a view-aligned patch is flipped along x, y or z.

    A flip in the axial plane also reverses the order in which directions were measured, and with it time.
    """
    signs = np.ones((2, 3), np.float32)
    for axis in axes:
        signs[:, axis] *= -1
        if axis < 2:
            signs[0] *= -1
    return signs


def mirrored(patches: torch.Tensor, axes: tuple[int, ...]) -> torch.Tensor:
    return patches.flip([-1 - axis for axis in axes])


MIRRORS: tuple[tuple[int, ...], ...] = ((), (0, 2), (1, 2), (0, 1), (2,), (0,), (1,), (0, 1, 2))
