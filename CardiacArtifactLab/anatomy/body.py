"""Finding the body, the lungs and the heart in a CT, roughly."""

import numpy as np
from scipy import ndimage

from ..core.errors import InputError
from ..core.volume import Volume, reorient

IN_PLANE = ndimage.generate_binary_structure(2, 1)[None]
HEART_FROM_LUNGS_MM = (15, -28, -22)


def _filled(mask: np.ndarray) -> np.ndarray:
    return np.stack([ndimage.binary_fill_holes(plane) for plane in mask])


def body_mask(array_hu: np.ndarray) -> np.ndarray:
    """All that the skin encloses in each slice, without thin things such as the couch."""
    tissue = array_hu > -400
    thick = ndimage.binary_opening(tissue, IN_PLANE, iterations=2)
    # A thin chest wall goes with the couch, but the lung behind it still has the body on three sides.
    sides = np.zeros(thick.shape, np.uint8)
    for axis in (1, 2):
        sides += np.maximum.accumulate(thick, axis)
        sides += np.flip(np.maximum.accumulate(np.flip(thick, axis), axis), axis)
    return _filled(thick | (_filled(tissue) & (sides >= 3)))


def _coarse(volume: Volume) -> Volume:
    upright = reorient(volume)
    stride = np.maximum(np.array([2.01, 2.01, 6.01]) // upright.spacing_mm, 1).astype(int)
    array = upright.array[:: stride[2], :: stride[1], :: stride[0]]
    return Volume(array, upright.spacing_mm * stride, upright.origin_mm, upright.direction)


def body_centre_mm(volume: Volume) -> np.ndarray:
    """The middle of the body, at the height of the lower lungs if it has any."""
    coarse = _coarse(volume)
    body = body_mask(coarse.array)
    if not body.any():
        raise InputError("The volume holds no body: nothing of any size is above -400 HU. Give a CT in HU.")
    lungs = body & (coarse.array < -500)
    index = np.array(ndimage.center_of_mass(body))[::-1]
    if lungs.sum() > 0.02 * body.sum():
        index[2] = np.percentile(np.nonzero(lungs)[0], 25)
    return coarse.to_mm(index)


def heart_centre_mm(volume: Volume) -> np.ndarray:
    """Where the heart usually lies between the lungs; in a field of view cropped to the heart, its middle."""
    coarse = _coarse(volume)
    lungs = body_mask(coarse.array) & (coarse.array < -500)
    if (coarse.size * coarse.spacing_mm)[:2].max() < 260 or lungs.mean() < 0.01:
        return volume.to_mm((volume.size - 1) / 2)
    return coarse.to_mm(ndimage.center_of_mass(lungs)[::-1]) + HEART_FROM_LUNGS_MM
