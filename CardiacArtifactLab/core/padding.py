"""The value that fills a slice outside its round field of view."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .errors import warn
from .volume import AIR_HU, Volume, reorient

CORNERS = ([0, 0, -1, -1], [0, -1, 0, -1])
HIGH_PADDING_HU = 2000
FLAT_RUN_PIXELS = 5
BLURRED_RIM_PIXELS = 2
"""Resampling leaves values between the padding's and that of air."""


def from_the_corners(marked: np.ndarray) -> np.ndarray:
    """The marked pixels of a slice that reach one of its corners."""
    if not marked[CORNERS].any():
        return np.zeros_like(marked)
    regions = ndimage.label(marked)[0]
    return np.isin(regions, regions[CORNERS]) & marked


def corner_value(volume: Volume) -> float | None:
    """The value in three or more corners of every axial slice, if there is one."""
    corners = reorient(volume).array[:, *CORNERS]
    value = np.sort(corners[0])[1]
    return float(value) if ((corners == value).sum(axis=1) >= 3).all() else None


def _border(plane: np.ndarray) -> np.ndarray:
    return np.concatenate([*plane[[0, -1]], *plane.T[[0, -1]]])


def low_padding(plane: np.ndarray) -> np.ndarray:
    """The pixels of a slice that hold one value, of air or less, from the border in. Noise and streaks are not flat."""
    runs = sliding_window_view(np.rint(border := _border(plane)), min(FLAT_RUN_PIXELS, len(border)))
    values = np.unique(runs[(runs[:, 0] <= AIR_HU) & (runs == runs[:, :1]).all(axis=1), 0])
    if not len(values):
        return np.zeros(plane.shape, bool)
    marked = np.isin(np.rint(plane) if plane.dtype.kind == "f" else plane, values, kind="sort")
    regions, count = ndimage.label(marked)
    reaches_border = np.bincount(_border(regions), minlength=count + 1) > 0
    padding = reaches_border[regions] & marked
    if (lower := (plane < AIR_HU) & ~padding).any():
        padding |= lower & ndimage.maximum_filter(padding, 2 * BLURRED_RIM_PIXELS + 1)
    return np.asarray(padding)


def padding_of(volume: Volume, at: slice = slice(None)) -> np.ndarray:
    """Which voxels in the slices `at` of `reorient(volume)` were never measured.

    They are `low_padding`, or hold any one value from the corners in.
    """
    array, value = reorient(volume).array[at], corner_value(volume)
    padding, last = np.zeros(array.shape, bool), None
    for number, plane in enumerate(array):
        marks = np.stack([plane <= AIR_HU, plane == (np.nan if value is None else value)])
        if last is not None and np.array_equal(marks, last):
            padding[number] = padding[number - 1]
        elif marks.any():
            padding[number] = low_padding(plane) | from_the_corners(marks[1])
        last = marks
    return padding


def has_high_padding(volume: Volume) -> bool:
    """Whether the top of the scale surrounds the image, where it would pass for metal."""
    value = corner_value(volume)
    return value is not None and value >= HIGH_PADDING_HU and volume.array.min() < -30


def lower_high_padding(volume: Volume) -> None:
    """Make such padding air, in place."""
    if has_high_padding(volume):
        value = corner_value(volume)
        warn(f"The slices are padded with {value:g} HU, which would pass for metal. It was read as {AIR_HU:g} HU.")
        for plane in reorient(volume).array:
            plane[from_the_corners(plane == value)] = AIR_HU
