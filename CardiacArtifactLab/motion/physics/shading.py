"""Removing the shading that compensation leaves where the field varies along a long edge, such as the lung's.

Moving wedges back is exact only for a field that is even along each ray. So the corrected slices are scanned again,
coarsely and in motion, and what then differs from the real scan is added to them.
"""

import numpy as np
from scipy import fft, ndimage

from ...anatomy.resampling import resample, resampled
from ...core.volume import Volume
from ..results import Shot
from .field import MotionField, time_terms
from .lattice import distance_mm, fade, lattice_mm
from .spectrum import measured_at
from .warping import add_warped, interpolation_values
from .wedges import FADE_MM, continued

VOXEL_MM = 2.0
CELL = 3
SMOOTHING_MM = 4.0
MOMENTS = np.linspace(-0.7, 0.7, 15)


def _where_from(shifts: np.ndarray) -> np.ndarray:
    """The inverse of shifts `[axis, z, y, x]` that are given in voxels at every `CELL` voxels of each slice."""
    (z, y, x), back = np.indices(shifts.shape[1:]), -shifts
    for _ in range(2):
        at = [z, y + back[1] / CELL, x + back[0] / CELL]
        back = -np.stack([ndimage.map_coordinates(axis, at, order=1, mode="nearest") for axis in shifts])
    return back


def _scanned(still: Volume, shot: Shot, field: MotionField) -> np.ndarray:
    """The slices as the shot would show them under the field."""
    count, height, width = still.array.shape
    shape = [fft.next_fast_len(size + 8, real=True) for size in (height, width)]
    directions = np.arctan2(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])) / np.pi
    angles_deg = shot.view_angles_deg(still.origin_mm[2] + still.spacing_mm[2] * np.arange(count))[:, None, None]
    times, share = measured_at(directions, angles_deg, shot.overscan_deg, shot.tubes)
    times = np.clip(times * shot.tubes, MOMENTS[0], MOMENTS[-1]).astype(np.float32)
    terms = field.on_lattice(lattice_mm(still, (1, CELL, CELL))[:count]) / still.spacing_mm[:, None, None, None]
    values, spectrum = interpolation_values(still.array), np.zeros(share.shape, np.complex64)
    everywhere = np.ones((count, terms.shape[3] - 1, terms.shape[4] - 1), bool)
    for moment, amounts in zip(MOMENTS.tolist(), time_terms(MOMENTS, 1), strict=True):
        own, other = np.maximum(1 - np.abs(times - moment) / np.float32(MOMENTS[1] - MOMENTS[0]), 0)
        if (window := other + share * (own - other)).any():
            moved, shifts = np.zeros_like(values), _where_from(np.tensordot(amounts, terms, 1)).astype(np.float32)
            add_warped(moved, values, 0, shifts, CELL, everywhere, 1.0)
            spectrum += fft.rfft2(continued(moved, shape)) * window
    return fft.irfft2(spectrum, shape)[:, :height, :width]


def remove_shading(
    stack: Volume, change_hu: np.ndarray, shot: Shot, field: MotionField, points_mm: np.ndarray, reach_mm: float
) -> None:
    """Amend, in place, the change that compensates one shot's slices."""
    spacing_mm = np.maximum(stack.spacing_mm, VOXEL_MM)
    scan, change = (resampled(stack.with_array(array), spacing_mm, -np.inf) for array in (stack.array, change_hu))
    missing_hu = scan.array - _scanned(scan.with_array(scan.array + change.array), shot, field)
    missing_hu = ndimage.gaussian_filter(missing_hu, np.array([0, 1, 1]) * SMOOTHING_MM / VOXEL_MM)
    away_mm = distance_mm(lattice_mm(scan, (1, 1, 1))[:-1, :-1, :-1], points_mm, reach_mm)
    missing_hu *= fade(away_mm, reach_mm - FADE_MM, reach_mm - VOXEL_MM)
    change_hu += resample(scan.with_array(missing_hu), stack, -np.inf).array
