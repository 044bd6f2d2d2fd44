"""The geometry of the patches that the two earlier networks see."""

import numpy as np
import torch

from ..networks.patches import BLOCK_SPACING_MM

BLOCK_SHAPE = (20, 64, 64)
BLOCK_CENTRE_SLICE = 10
MOTION_SLICES = range(BLOCK_CENTRE_SLICE - 4, BLOCK_CENTRE_SLICE + 5)
ARTIFACT_SLICES = MOTION_SLICES[2::2][:3]
MOTION_WIDTH = 40

VIEW_SHAPE = (3, 48, 48)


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
