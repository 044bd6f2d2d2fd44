"""Removing the shading that compensation leaves where the field varies along a long edge, such as the lung's.

Moving wedges back is exact only for a field that is even along each ray. So the corrected slices are scanned again,
coarsely and in motion, and what then differs from the real scan is moved back and added to them.
"""

import numpy as np
from scipy import ndimage

from ...anatomy.resampling import resample, resampled
from ...core.progress import silent
from ...core.volume import Volume
from ..results import Shot
from .field import MotionField, time_terms
from .lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from .scanning import DeformingScanner, moments_of
from .wedges import FADE_MM, LATTICE_MM, compensation_change

VOXEL_MM = 1.3
CELL = 4
ROUNDS = 2
SMOOTHING_MM = 1.0
STEP_MM = 2.0
MOMENTS = 15


def remove_shading(
    stack: Volume, change_hu: np.ndarray, shot: Shot, field: MotionField, points_mm: np.ndarray, reach_mm: float
) -> None:
    """Amend, in place, the change that compensates one shot's slices."""
    spacing_mm = np.maximum(stack.spacing_mm, VOXEL_MM)
    scan, change = (resampled(stack.with_array(array), spacing_mm, -np.inf) for array in (stack.array, change_hu))
    terms_mm = field.on_lattice(lattice_mm(scan, (1, CELL, CELL))[: len(scan.array)])
    scanner = DeformingScanner(scan, shot, time_terms(moments_of(shot, MOMENTS), shot.tubes), terms_mm, CELL)
    added_hu = np.zeros_like(scan.array)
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
