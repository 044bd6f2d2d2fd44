"""Blocks around centerline points, compensated for trial motion without touching the whole volume."""

from dataclasses import dataclass

import numpy as np

from ...core.volume import Volume
from ..networks.patches import centre_crop
from ..networks.stacks import cut_block
from ..networks.trace_network import SLICE_OFFSETS, SPACING_MM, WIDTH
from ..physics.field import time_terms
from ..physics.spectrum import TIMES, BlockSpectrum
from ..results import Shot

SHAPE = (16, 90, 90)
SLICES = SHAPE[0] // 2 + np.array(SLICE_OFFSETS)
SPECTRUM = BlockSpectrum(SHAPE, SPACING_MM)


def periodic_spectrum(array: np.ndarray) -> np.ndarray:
    """The two ends along z fade into each other, so that a shift by part of a slice does not ring."""
    jump = array[-1] - array[0]
    faded = array.copy()
    for depth, share in enumerate((0.35, 0.1)):
        faded[depth] += share * jump
        faded[-1 - depth] -= share * jump
    return SPECTRUM.of(faded)


@dataclass(frozen=True, eq=False)
class Block:
    spectrum: np.ndarray
    centre_mm: np.ndarray
    shot: Shot

    @classmethod
    def around(cls, point_mm: np.ndarray, stack: Volume, shot: Shot) -> "Block":
        voxels, centre_mm = cut_block(stack, point_mm, np.arange(SHAPE[0]) - SHAPE[0] // 2, SHAPE[1])
        return cls(periodic_spectrum(voxels), centre_mm, shot)

    def _compensated(self, terms_mm: np.ndarray) -> np.ndarray:
        shot, path_mm = self.shot, time_terms(TIMES, self.shot.tubes) @ terms_mm
        angle_deg = float(shot.view_angles_deg(self.centre_mm[2]))
        return self.spectrum * SPECTRUM.deblur(path_mm, angle_deg, shot.overscan_deg, shot.tubes)

    def patch(self, terms_mm: np.ndarray) -> np.ndarray:
        """What the trace network reads, in HU, once a path of `terms_mm[term, 3]` is undone."""
        return centre_crop(SPECTRUM.slices(self._compensated(terms_mm), SLICES), WIDTH)

    def volume(self, terms_mm: np.ndarray) -> Volume:
        origin_mm = self.centre_mm - np.array([(SHAPE[2] - 1) / 2, (SHAPE[1] - 1) / 2, SHAPE[0] // 2]) * SPACING_MM
        return Volume(SPECTRUM.image(self._compensated(terms_mm)), np.array(SPACING_MM), origin_mm)
