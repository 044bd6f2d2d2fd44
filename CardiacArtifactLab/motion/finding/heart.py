"""Where the heart is, from its contrast-filled chambers."""

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.volume import Volume

BLOOD_HU = (190.0, 900.0)
CHAMBER_RADIUS_MM = 13.0
"""A chamber or the ascending aorta is wider than this in some slice. Other vessels and the marrow are not."""
CORE_MM = 6.0
STRIDE = 2


def chamber_points_mm(volume: Volume) -> np.ndarray:
    """Points deep in the contrast-filled chambers and the great vessels that they lead to."""
    smooth_hu = ndimage.uniform_filter(volume.array, 3)[::STRIDE, ::STRIDE, ::STRIDE]
    depth_mm, step_mm = np.zeros(smooth_hu.shape, np.float32), STRIDE * volume.spacing_mm[1::-1]
    for depth, plane_hu in zip(depth_mm, smooth_hu, strict=True):
        blood = np.pad((plane_hu > BLOOD_HU[0]) & (plane_hu < BLOOD_HU[1]), 1)
        depth[:] = ndimage.distance_transform_edt(blood, sampling=step_mm)[1:-1, 1:-1]
    parts = ndimage.label(depth_mm >= CORE_MM)[0]
    if not len(wide := parts[depth_mm >= CHAMBER_RADIUS_MM]):
        raise InputError(
            "No contrast-filled heart was found, so the coronaries cannot be found either. "
            "Give a coronary CT angiography, or give centerlines."
        )
    counts = np.bincount(wide)
    chambers = np.isin(parts, np.flatnonzero(counts >= 0.2 * counts.max()))
    return volume.to_mm(STRIDE * np.argwhere(chambers)[:, ::-1])
