"""Scanning slices whose tissue deforms: each wedge of their spectrum shows the tissue at one moment."""

import numpy as np
from scipy import fft

from ...core.parallel import threaded_map
from ...core.trilinear import values_at
from ...core.volume import Volume
from ..results import Shot
from .spectrum import measured_at
from .warping import add_warped, interpolation_values
from .wedges import continued

LAST_MOMENT = 0.7
"""In half turns of one tube from the middle of the scan. Only the widest overscan reaches further."""


def moments_of(shot: Shot, count: int) -> np.ndarray:
    """Evenly spaced times over a shot, in half turns."""
    return np.linspace(-LAST_MOMENT, LAST_MOMENT, count) / shot.tubes


def _where_from(shifts: np.ndarray, cell: int) -> np.ndarray:
    """The inverse of shifts `[axis, z, y, x]` that are given in voxels at every `cell` voxels of each slice."""
    (z, y, x), back = np.indices(shifts.shape[1:]), -shifts
    for _ in range(2):
        at = [z, y + back[1] / cell, x + back[0] / cell]
        back = -np.stack([values_at(axis, at) for axis in shifts])
    return back


class DeformingScanner:
    """Shows the slices of `grid` as the shot would. At its `moments_of`, tissue is displaced by `amounts[moment, term]`
    times `terms_mm[term, 3, z, y, x]`, which are given at every `cell` voxels of each slice."""

    def __init__(self, grid: Volume, shot: Shot, amounts: np.ndarray, terms_mm: np.ndarray, cell: int) -> None:
        (count, height, width), moments, self._cell = grid.array.shape, moments_of(shot, len(amounts)), cell
        self._shape = [fft.next_fast_len(size + 2 * cell, real=True) for size in (height, width)]
        kx, ky = fft.rfftfreq(self._shape[1], grid.spacing_mm[0]), fft.fftfreq(self._shape[0], grid.spacing_mm[1])
        heights_mm = grid.origin_mm[2] + grid.spacing_mm[2] * np.arange(count if shot.turn_deg_per_mm else 1)
        angles_deg = shot.view_angles_deg(heights_mm)[:, None, None]
        times, share = measured_at(np.arctan2(ky[:, None], kx) / np.pi, angles_deg, shot.overscan_deg, shot.tubes)
        times = np.clip(times, moments[0], moments[-1]).astype(np.float32)
        terms = (terms_mm / grid.spacing_mm[:, None, None, None]).astype(np.float32)

        def prepared(number: int) -> tuple[np.ndarray, np.ndarray] | None:
            own, other = np.maximum(1 - np.abs(times - float(moments[number])) / float(moments[1] - moments[0]), 0)
            if not (window := (other + share * (own - other)).astype(np.float32)).any():
                return None
            return window, _where_from(np.tensordot(amounts[number].astype(np.float32), terms, 1), cell)

        self._moments = [moment for moment in threaded_map(prepared, range(len(moments))) if moment]

    def scanned(self, still_hu: np.ndarray) -> np.ndarray:
        values = interpolation_values(still_hu)

        def wedge(moment: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            (window, shifts), moved = moment, np.zeros_like(values)
            everywhere = np.ones(np.subtract(shifts.shape[1:], [0, 1, 1]), bool)
            add_warped(moved, values, 0, shifts, self._cell, everywhere, 1.0)
            return np.asarray(fft.rfft2(continued(moved, self._shape)) * window)

        return fft.irfft2(sum(threaded_map(wedge, self._moments, are_large=True)), self._shape)[
            :, : values.shape[1], : values.shape[2]
        ]
