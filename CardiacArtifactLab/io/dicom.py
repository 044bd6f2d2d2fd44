"""Reading one DICOM series into a volume."""

import warnings
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
from scipy import ndimage

from ..core.errors import InputError, warn
from ..core.limits import require_voxel_count
from ..core.volume import AIR_HU, Volume
from .dicom_series import DAMAGE, Frame, acquisition_tags, damaged, read_file


def _stored_pixels(path: Path, first: Frame) -> np.ndarray:
    """A file's frames before rescaling."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dataset = read_file(path)
            syntax = dataset.file_meta.TransferSyntaxUID
            if not syntax.is_compressed or syntax == pydicom.uid.RLELossless:
                return dataset.pixel_array.reshape(-1, *first.shape)
        if "PixelData" not in dataset:
            raise EOFError
        # SimpleITK brings the JPEG decoders that pydicom lacks, but applies the first frame's rescale.
        rescaled = sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO"))
        return np.rint((rescaled - first.intercept) / first.slope).reshape(-1, *first.shape)
    except (*DAMAGE, AttributeError, RuntimeError) as error:
        raise damaged(path) from error


def _hounsfield(frames: list[Frame]) -> np.ndarray:
    array = np.empty((len(frames), *frames[0].shape), np.float32)
    by_file: dict[Path, list[int]] = {}
    for index, frame in enumerate(frames):
        by_file.setdefault(frame.path, []).append(index)
    for path, indices in by_file.items():
        pixels = _stored_pixels(path, min((frames[index] for index in indices), key=lambda frame: frame.number))
        for index in indices:
            array[index] = pixels[frames[index].number] * frames[index].slope + frames[index].intercept
    return array


def _even_step_mm(frames: list[Frame]) -> float:
    heights_mm = np.array([frame.height_mm for frame in frames])
    steps_mm = np.diff(heights_mm)
    if steps_mm.min() < 1e-3:
        raise InputError(
            f"In {frames[0].label}, several slices share a position and no tag tells them apart. "
            "Export each phase or acquisition to its own folder."
        )
    usual_mm = float(np.median(steps_mm))
    worst = int(np.abs(steps_mm - usual_mm).argmax())
    # Some scanners round positions to 0.1 mm.
    if abs(steps_mm[worst] - usual_mm) > max(0.05 * usual_mm, min(0.11, 0.4 * usual_mm)):
        raise InputError(
            f"The slices are {usual_mm:g} mm apart, but {steps_mm[worst]:g} mm between {frames[worst].path.name} and "
            f"{frames[worst + 1].path.name}. A slice is missing or the spacing is uneven: export the series again."
        )
    return float(steps_mm.mean())


def read_series(frames: list[Frame]) -> Volume:
    first = frames[0]
    require_voxel_count(first.label, (*first.shape[::-1], len(frames)))
    array = _hounsfield(frames)
    step_mm = _even_step_mm(frames)
    drift_mm = np.array([first.axes @ (frame.position_mm - first.position_mm) for frame in frames])
    if np.abs(drift_mm / first.pixel_mm).max() > 0.25:
        tilt_deg = np.degrees(np.arctan2(np.linalg.norm(drift_mm[-1]), step_mm * (len(frames) - 1)))
        warn(f"The gantry was tilted by {tilt_deg:.1f}°. The slices were resampled to a rectangular grid.")
        for plane, shift in zip(array, drift_mm / first.pixel_mm, strict=True):
            padding_hu = float(plane.min())
            outside = ndimage.shift((plane < AIR_HU).astype(np.float32), shift[::-1], order=1, cval=1) > 0.01
            plane[:] = np.where(outside, padding_hu, np.rint(ndimage.shift(plane, shift[::-1], order=1)))
    if np.abs(array).max() < 2**15 and all(np.array_equal(plane, np.rint(plane)) for plane in array):
        array = array.astype(np.int16)
    direction = np.stack([*first.axes, np.cross(*first.axes)], axis=1)
    return Volume(array, np.array([*first.pixel_mm, step_mm]), first.position_mm, direction, acquisition_tags(first))
