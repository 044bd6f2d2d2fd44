"""Adding a correction to a volume, which keeps its grid, its type and its padding."""

import numpy as np

from .padding import low_padding, padding_of
from .volume import AIR_HU, Volume, reorient


def add_in_place(voxels: np.ndarray, change_hu: np.ndarray, padding: np.ndarray) -> None:
    for plane, change, outside in zip(voxels, change_hu, padding, strict=True):
        if change.any():
            # A scale that ends at air still does afterwards.
            floor_hu = float(plane[~outside].min(initial=0))
            changed = np.maximum(plane + change, min(floor_hu, AIR_HU))
            if plane.dtype.kind in "iu":
                changed = np.clip(np.rint(changed), np.iinfo(plane.dtype).min, np.iinfo(plane.dtype).max)
            np.copyto(plane, changed, casting="unsafe", where=(change != 0) & ~outside)


def plus_change(original: Volume, upright_change_hu: np.ndarray, at: slice = slice(None)) -> Volume:
    """A copy of `original` after a change to the slices `at` of `reorient(original)`."""
    result = original.with_array(original.array.copy())
    add_in_place(reorient(result).array[at], upright_change_hu, padding_of(original, at))
    return result


def on_grid_of(original: Volume, upright_array: np.ndarray, at: slice = slice(None)) -> Volume:
    """The slices `at` of `reorient(original)`, in the order of `original`. The zeros elsewhere take no memory."""
    result = original.with_array(np.zeros(original.array.shape, upright_array.dtype))
    np.copyto(reorient(result).array[at], upright_array, where=upright_array != 0)
    return result


def as_float(volume: Volume) -> Volume:
    """A contiguous copy in which padding below air reads as air. Noise and dark streaks keep their values."""
    copy = volume.with_array(np.array(volume.array, np.float32, order="C"))
    for plane in reorient(copy).array:
        if plane.min() < AIR_HU:
            plane[low_padding(plane)] = AIR_HU
    return copy
