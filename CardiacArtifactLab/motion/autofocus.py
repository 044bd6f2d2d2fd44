"""A second opinion on the motion left in a block, from the sharpness of all its edges.

The network reads the vessel, which says little about motion along z. Chamber walls and the lung's edge do: blur
spreads their gradients out, so the motion that makes gradients sparsest is the likeliest.
"""

from functools import lru_cache

import numpy as np

from .blocks import SPECTRUM, Block
from .patches import BLOCK_SPACING_MM, MOTION_SLICES, centre_crop
from .spectrum import polynomial_path
from .visibility import SHIFT

SMOOTHING_MM = 0.6
NOISE_HU_PER_MM = 8.0
WINDOW_SIGMA_MM = 7.0
WIDTH = 54
WEIGHT = 200.0
"""Turns the mean log gradient into a log likelihood, on the scale of the network's precision."""
CURVATURE_SHARE = 1 / 3
"""Reweighted least squares overstates the cost's curvature; this makes its step about Newton's."""


@lru_cache(maxsize=4)
def _filters(overscan_deg: float) -> np.ndarray:
    """A smoothing filter, then its change with each motion term, less the part that is only a shift."""
    smooth = np.exp(-2 * (np.pi * SMOOTHING_MM) ** 2 * (SPECTRUM.kx**2 + SPECTRUM.ky**2 + SPECTRUM.kz**2))
    paths_mm = polynomial_path(np.eye(6).reshape(6, 2, 3)) - SHIFT[:, :6].T[:, None]
    changes = [1j * SPECTRUM.deblur(0.01 * path_mm, 0, overscan_deg).imag / 0.01 for path_mm in paths_mm]
    return (smooth * np.stack([np.ones_like(changes[0]), *changes])).astype(np.complex64)


def sharpness_evidence(block: Block, within_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pull on each of the six motion terms, and the precision matrix that turns it into a step."""
    spectrum = block.compensated(within_mm)
    images = np.stack(
        [centre_crop(SPECTRUM.slices(spectrum * f, MOTION_SLICES), WIDTH) for f in _filters(block.overscan_deg)]
    )
    middle, (pixel_mm, _, slice_mm) = images[:, 1:-1:2], BLOCK_SPACING_MM
    gradients = np.stack(
        [
            (middle[..., 1:-1, 2:] - middle[..., 1:-1, :-2]) / (2 * pixel_mm),
            (middle[..., 2:, 1:-1] - middle[..., :-2, 1:-1]) / (2 * pixel_mm),
            (images[:, 2::2] - images[:, :-2:2])[..., 1:-1, 1:-1] / (2 * slice_mm),
        ],
        axis=1,
    )
    axis_mm = (np.arange(WIDTH - 2, dtype=np.float32) - (WIDTH - 3) / 2) * pixel_mm
    window = np.exp(-(axis_mm[:, None] ** 2 + axis_mm**2) / (2 * WINDOW_SIGMA_MM**2))
    rows = (gradients * np.sqrt(window / (np.square(gradients[0]).sum(axis=0) + NOISE_HU_PER_MM**2))).reshape(7, -1)
    products = (rows @ rows.T).astype(float) * (WEIGHT / (window.sum() * middle.shape[1]))
    return -products[0, 1:], CURVATURE_SHARE * products[1:, 1:]
