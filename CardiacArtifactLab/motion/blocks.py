"""Blocks around centerline points, compensated for trial motion without touching the whole volume."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.sampling import Sampler, frame_around
from ..core.volume import Volume
from .patches import (
    BLOCK_CENTRE_SLICE,
    BLOCK_SHAPE,
    BLOCK_SPACING_MM,
    MOTION_WIDTH,
    SECTION_SHAPE,
    SECTION_SPACING_MM,
    centre_crop,
    compress,
)
from .spectrum import BlockSpectrum, polynomial_path

SPECTRUM = BlockSpectrum(BLOCK_SHAPE, BLOCK_SPACING_MM)
_ORIGIN_MM = -np.array([(BLOCK_SHAPE[2] - 1) / 2, (BLOCK_SHAPE[1] - 1) / 2, BLOCK_CENTRE_SLICE]) * BLOCK_SPACING_MM


@dataclass(frozen=True, eq=False)
class Block:
    """The spectrum around one point, with x along the view direction. Motion is six terms in that frame."""

    spectrum: np.ndarray
    tangent: np.ndarray
    overscan_deg: float

    def compensated(self, motion_mm: np.ndarray) -> np.ndarray:
        return self.spectrum * SPECTRUM.deblur(polynomial_path(motion_mm.reshape(2, 3)), 0, self.overscan_deg)

    def slices(self, motion_mm: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        return compress(centre_crop(SPECTRUM.slices(self.compensated(motion_mm), indices), MOTION_WIDTH))

    def section(self, motion_mm: np.ndarray) -> np.ndarray:
        sampler = Sampler(Volume(SPECTRUM.image(self.compensated(motion_mm)), np.array(BLOCK_SPACING_MM), _ORIGIN_MM))
        frame = frame_around(self.tangent, np.ones(3))
        return compress(sampler.patches(np.zeros((1, 3)), frame[None], SECTION_SHAPE, SECTION_SPACING_MM)[0])


def cut_block(
    sampler: Sampler, point_mm: np.ndarray, tangent: np.ndarray, frame: np.ndarray, overscan_deg: float
) -> Block:
    middle_mm = point_mm + _ORIGIN_MM + (np.array(BLOCK_SHAPE[::-1]) - 1) / 2 * BLOCK_SPACING_MM
    voxels = sampler.patches(middle_mm[None], frame[None], BLOCK_SHAPE, BLOCK_SPACING_MM)[0]
    return Block(SPECTRUM.of(voxels), tangent @ frame, overscan_deg)
