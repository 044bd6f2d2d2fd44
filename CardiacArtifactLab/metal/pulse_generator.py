"""Seeing a pulse generator. It is not treated, but where there is one, a lead that was not found has been missed."""

import numpy as np
from scipy import ndimage

from ..core.volume import Volume

METAL_HU = 2000.0
LEAST_ML, LEAST_WIDTH_MM, MOST_THICKNESS_SHARE = 2.0, 12.0, 0.7
"""A can is a solid plate, even where the scan holds only part of it. A vein is round, and a lead is thin."""


def find_generator_mm(coarse: Volume) -> np.ndarray | None:
    """The middle of the largest plate of metal, if there is one."""
    if (coarse.array > METAL_HU).sum() * (voxel_ml := coarse.spacing_mm.prod() / 1000) < LEAST_ML:
        return None
    parts = ndimage.label(ndimage.maximum_filter(ndimage.minimum_filter(coarse.array > METAL_HU, 3), 3))[0]
    for voxels in sorted(ndimage.value_indices(parts, ignore_value=0).values(), key=lambda part: -len(part[0])):
        points_mm = coarse.to_mm(np.transpose(voxels)[:, ::-1])
        # The sides of a box with the same spread.
        thickness_mm, width_mm, _ = np.sqrt(12 * np.linalg.eigvalsh(np.cov(points_mm.T)))
        if len(points_mm) * voxel_ml >= LEAST_ML and width_mm >= max(
            LEAST_WIDTH_MM, thickness_mm / MOST_THICKNESS_SHARE
        ):
            return np.asarray(points_mm.mean(axis=0))
    return None
