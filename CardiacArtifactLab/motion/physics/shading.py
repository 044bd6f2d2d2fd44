"""Removing the shading that compensation leaves where the field varies along a long edge, such as the lung's.

Moving wedges back is exact only for a field that is even along each ray. So the corrected slices are scanned again,
coarsely and in motion, and what then differs from the real scan is moved back and added to them.
"""

import numpy as np
from scipy import fft, ndimage

from ...anatomy.resampling import resample, resampled
from ...core.parallel import threaded_map
from ...core.progress import silent
from ...core.volume import Volume
from ..results import Shot
from .field import MotionField, time_terms
from .lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from .spectrum import measured_at
from .warping import add_warped, interpolation_values
from .wedges import FADE_MM, LATTICE_MM, compensation_change, continued

VOXEL_MM = 1.3
CELL = 4
ROUNDS = 2
SMOOTHING_MM = 1.0
STEP_MM = 2.0
MOMENTS = np.linspace(-0.7, 0.7, 15)


def _where_from(shifts: np.ndarray) -> np.ndarray:
    """The inverse of shifts `[axis, z, y, x]` that are given in voxels at every `CELL` voxels of each slice."""
    (z, y, x), back = np.indices(shifts.shape[1:]), -shifts
    for _ in range(2):
        at = [z, y + back[1] / CELL, x + back[0] / CELL]
        back = -np.stack([ndimage.map_coordinates(axis, at, order=1, mode="nearest") for axis in shifts])
    return back


class _Scanner:
    """Shows slices on one grid as the shot would under the field."""

    def __init__(self, grid: Volume, shot: Shot, field: MotionField) -> None:
        count, height, width = grid.array.shape
        self._shape = [fft.next_fast_len(size + 8, real=True) for size in (height, width)]
        directions = np.arctan2(fft.fftfreq(self._shape[0])[:, None], fft.rfftfreq(self._shape[1])) / np.pi
        heights_mm = grid.origin_mm[2] + grid.spacing_mm[2] * np.arange(count if shot.turn_deg_per_mm else 1)
        times, share = measured_at(
            directions, shot.view_angles_deg(heights_mm)[:, None, None], shot.overscan_deg, shot.tubes
        )
        times = np.clip(times * shot.tubes, MOMENTS[0], MOMENTS[-1]).astype(np.float32)
        terms = field.on_lattice(lattice_mm(grid, (1, CELL, CELL))[:count]) / grid.spacing_mm[:, None, None, None]
        self._moments = []
        for moment, amounts in zip(MOMENTS.tolist(), time_terms(MOMENTS, 1), strict=True):
            own, other = np.maximum(1 - np.abs(times - moment) / np.float32(MOMENTS[1] - MOMENTS[0]), 0)
            if (window := other + share * (own - other)).any():
                self._moments.append(
                    (window.astype(np.float32), _where_from(np.tensordot(amounts, terms, 1).astype(np.float32)))
                )

    def scanned(self, still_hu: np.ndarray) -> np.ndarray:
        values = interpolation_values(still_hu)

        def wedge(moment: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            (window, shifts), moved = moment, np.zeros_like(values)
            add_warped(moved, values, 0, shifts, CELL, np.ones(np.subtract(shifts.shape[1:], [0, 1, 1]), bool), 1.0)
            return np.asarray(fft.rfft2(continued(moved, self._shape)) * window)

        return fft.irfft2(sum(threaded_map(wedge, self._moments)), self._shape)[:, : values.shape[1], : values.shape[2]]


def remove_shading(
    stack: Volume, change_hu: np.ndarray, shot: Shot, field: MotionField, points_mm: np.ndarray, reach_mm: float
) -> None:
    """Amend, in place, the change that compensates one shot's slices."""
    spacing_mm = np.maximum(stack.spacing_mm, VOXEL_MM)
    scan, change = (resampled(stack.with_array(array), spacing_mm, -np.inf) for array in (stack.array, change_hu))
    scanner, added_hu = _Scanner(scan, shot, field), np.zeros_like(scan.array)
    away_mm = distance_mm(lattice_mm(scan, strides := strides_of(scan, LATTICE_MM)), points_mm, reach_mm)
    weight = upsample(fade(away_mm, reach_mm - FADE_MM, reach_mm - LATTICE_MM), scan.array.shape, strides)
    for _ in range(ROUNDS):
        missing_hu = scan.array - scanner.scanned(scan.array + change.array + added_hu)
        missing_hu = ndimage.gaussian_filter(missing_hu, np.array([0, 1, 1]) * SMOOTHING_MM / VOXEL_MM)
        missing_hu += compensation_change(
            scan.with_array(missing_hu), shot, field, points_mm, reach_mm, STEP_MM, silent
        )
        added_hu += weight * missing_hu
    change_hu += resample(scan.with_array(added_hu), stack, -np.inf).array
