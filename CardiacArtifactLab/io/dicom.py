"""Reading one DICOM series into a volume."""

from dataclasses import replace

import numpy as np

from ..core.errors import InputError, warn
from ..core.limits import require_voxel_count
from ..core.padding import from_the_corners
from ..core.volume import AIR_HU, Volume
from .dicom_files import stored_pixels
from .dicom_frames import Frame, acquisition_tags
from .dicom_grouping import grouped, is_even, without_overlap
from .dicom_series import Series
from .regridding import SAME_MM, on_rectangular_grid

PHASE_SPREAD = {"%": 10, "ms": 100}
"""The slabs of one reconstruction lie closer together than this."""


def _rescaled(frame: Frame, stored: np.ndarray) -> np.ndarray:
    values_hu = (stored * frame.slope + frame.intercept).astype(np.float32)
    if frame.padding:
        marked = (stored >= frame.padding[0]) & (stored <= frame.padding[1]) & (values_hu > -1000)
        # Metal may reach the same value inside the field of view.
        values_hu[from_the_corners(marked)] = AIR_HU
    return values_hu


def _hounsfield(frames: list[Frame]) -> np.ndarray:
    """In 16 bits, unless a value needs more."""
    array = np.empty((len(frames), *frames[0].shape), np.int16)
    index_of = {frame: index for index, frame in enumerate(frames)}
    for same_file in grouped(frames, lambda frame: frame.path):
        pixels = stored_pixels(same_file[0].path)
        for frame in same_file:
            plane = _rescaled(frame, pixels[frame.number])
            if array.dtype == np.int16 and not np.array_equal(plane, np.rint(plane).clip(-(2**15), 2**15 - 1)):
                array = array.astype(np.float32)
            array[index_of[frame]] = plane
    return array


def _require_no_gap(label: str, frames: list[Frame]) -> None:
    steps_mm = np.diff([frame.height_mm for frame in frames])
    if steps_mm.min() <= SAME_MM:
        raise InputError(
            f"In {label}, several slices share a position and no tag tells them apart. "
            "Export each phase or acquisition to its own folder."
        )
    usual_mm = float(np.sort(steps_mm)[(len(steps_mm) - 1) // 2])
    worst = int(np.abs(steps_mm - usual_mm).argmax())
    # Steps that keep changing are those of interleaved passes.
    if steps_mm.max() > 1.55 * usual_mm or np.mean(np.abs(np.diff(steps_mm)) > max(0.11, 0.05 * usual_mm)) > 0.7:
        raise InputError(
            f"The slices are {usual_mm:g} mm apart, but {steps_mm[worst]:g} mm between {frames[worst].path.name} and "
            f"{frames[worst + 1].path.name}. A slice is missing or the spacing is uneven: export the series again."
        )


def read_series(series: Series) -> Volume:
    frames = without_overlap(series.frames)
    first = frames[0]
    if first.is_colour:
        raise InputError(f"The slices of {series.label} are colour pictures. Give the CT series itself.")
    require_voxel_count(series.label, (*first.shape[::-1], len(frames)))
    positions_mm = np.array([frame.position_mm for frame in frames])
    if not is_even(frames):
        _require_no_gap(series.label, frames)
    if len(series.frames) - len(frames) > max(len(frames) / 4, 20):
        warn(f"The slabs of {series.label} overlap widely. They were joined in the middle of each overlap.")
    if first.phase and np.ptp([frame.phase.value for frame in frames if frame.phase]) > PHASE_SPREAD[first.phase.unit]:
        warn(f"The slabs of {series.label} show different cardiac phases. They were joined, since none repeats.")
    volume = on_rectangular_grid(_hounsfield(frames), first.axes * first.pixel_mm[:, None], positions_mm)
    return replace(volume, tags=acquisition_tags(first.path, first.number))
