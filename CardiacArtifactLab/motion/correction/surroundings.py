"""Evidence about motion from everything in a patch, which carries the field to the chambers and rests it in the wall.

Two things should go when the motion is undone: the artifact that the network sees, and the spread of the edges. The
edges of chambers and lung are also what shows motion along z.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..networks.patches import compress_slope
from ..networks.trace_network import MIDDLE, SPACING_MM, WIDTH
from ..physics.field import TERMS, UNKNOWNS, Evidence, time_terms
from ..physics.spectrum import BlockSpectrum, measured_at
from ..results import Shot

SPECTRUM = BlockSpectrum((3, WIDTH, WIDTH), SPACING_MM)
CELL = 18
CELLS = slice(WIDTH // 2 - 3 * CELL // 2, WIDTH // 2 + 3 * CELL // 2)
CELL_OFFSETS_MM = np.array([(x, y, 0) for y in (-1, 0, 1) for x in (-1, 0, 1)]) * CELL * SPACING_MM[0]
SMOOTHING_MM = 0.5
NOISE_HU_PER_MM = 8.0
WORTHS = np.array([20 / CELL**2, 20])
"""They turn the edges' and the artifact's products into log likelihoods, on the scale of the traces'."""
CURVATURE_SHARES = np.array([0.42, 0.37])
"""Least squares overstates how fast both costs curve; these make its step about Newton's."""
OUTER_WORTH = 0.25
ALONG_Z = (
    np.array([[0, 2, 4, 2, 0], [0, -4, 0, 4, 0], [1, -1, 0, -1, 1]]) / (8 * SPACING_MM[2] ** np.arange(3))[:, None]
).astype(np.float32)
"""From a patch's slices to their level, slope and bend along z."""
NEEDS_SLOPE = np.array([0, *[0, 0, 1] * (TERMS + 1)])


@lru_cache(maxsize=128)
def _filters(angle_deg: int, overscan_deg: float, tubes: int) -> np.ndarray:
    """Smoothing filters `[1 + 3 + unknown, ky, kx]`: for a slice itself, and for what a shift and each unknown add
    to it. Those for z apply to its slope along z."""
    times, share = measured_at(np.arctan2(SPECTRUM.ky, SPECTRUM.kx) / np.pi, angle_deg, overscan_deg, tubes)
    own, other = time_terms(times, tubes)
    amounts = np.moveaxis(other + share[..., None] * (own - other), -1, 0)
    amounts[:, 0, 0] = amounts[:, :, 1:].mean(axis=(1, 2))
    slopes = np.stack(np.broadcast_arrays(2j * np.pi * SPECTRUM.kx, 2j * np.pi * SPECTRUM.ky, 1))
    changes = -np.concatenate([slopes[None], amounts[:, None] * slopes]).reshape(-1, *share.shape)
    smooth = np.exp(-2 * (np.pi * SMOOTHING_MM) ** 2 * (SPECTRUM.kx**2 + SPECTRUM.ky**2))
    return (smooth * np.concatenate([np.ones((1, *share.shape)), changes])).astype(np.complex64)


def _cell_products(images: np.ndarray) -> np.ndarray:
    """The dot products `[cell, image, image]` of images within each ninth."""
    rows = images.reshape(len(images), -1, 3, CELL, 3, CELL).transpose(2, 4, 0, 1, 3, 5).reshape(9, len(images), -1)
    return rows @ rows.swapaxes(1, 2)


def patch_products(patch_hu: np.ndarray, artifact: np.ndarray, shot: Shot, height_mm: float) -> np.ndarray:
    """For the edges and for the artifact, the products of what should go with what each unknown adds."""
    filters = _filters(round(float(shot.view_angles_deg(height_mm))), shot.overscan_deg, shot.tubes)
    spectra = fft.rfft2(SPECTRUM.faded(np.tensordot(ALONG_Z, patch_hu, 1)))
    level, along_z = (fft.irfft2(filters * spectra[NEEDS_SLOPE + n], overwrite_x=True) for n in (0, 1))
    before, after = (slice(CELLS.start + n, CELLS.stop + n) for n in (-1, 1))
    gradients = np.stack(
        [
            (level[:, CELLS, after] - level[:, CELLS, before]) / (2 * SPACING_MM[0]),
            (level[:, after, CELLS] - level[:, before, CELLS]) / (2 * SPACING_MM[1]),
            along_z[:, CELLS, CELLS],
        ],
        axis=1,
    )
    # This weight makes least squares follow the logarithm of the gradient, which is least for sharp edges.
    gradients /= np.sqrt(np.square(gradients[0]).sum(axis=0) + NOISE_HU_PER_MM**2)
    level = level[:, CELLS, CELLS] * compress_slope(patch_hu[MIDDLE, CELLS, CELLS])
    level[0] = artifact[CELLS, CELLS]
    return np.stack([_cell_products(gradients), _cell_products(level)])


def surroundings_evidence(products: np.ndarray, centres_mm: np.ndarray) -> Evidence:
    """From `patch_products` of each patch. Each cell is free to shift, since a shift blurs nothing."""
    products = products * np.where(np.arange(9) == 4, 1, OUTER_WORTH)[:, None, None]
    rest, shifts = [0, *range(4, UNKNOWNS + 4)], products[..., 1:4, 1:4]
    shifts = shifts + (1e-3 * np.einsum("...ii", shifts)[..., None, None] + 1e-9) * np.eye(3)
    coupling = products[..., rest, 1:4]
    products = products[..., rest, :][..., rest] - coupling @ np.linalg.solve(shifts, coupling.swapaxes(-1, -2))
    pull = np.tensordot(WORTHS, products[..., 0, 1:], (0, 1))
    precision = np.tensordot(WORTHS * CURVATURE_SHARES, products[..., 1:, 1:], (0, 1))
    points_mm = (centres_mm[:, None] + CELL_OFFSETS_MM).reshape(-1, 3)
    return Evidence(points_mm, pull.reshape(-1, UNKNOWNS), precision.reshape(-1, UNKNOWNS, UNKNOWNS))
