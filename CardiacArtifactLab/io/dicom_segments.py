"""The segments of a DICOM segmentation, as masks."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pydicom

from ..core.errors import InputError
from ..core.limits import require_voxel_count
from ..core.volume import Volume
from .dicom_files import DAMAGE, damaged, frame_value, read_file, stored_pixels
from .dicom_frames import Frame, frames_of
from .dicom_grouping import heights_mm
from .regridding import from_affine


def _step_mm(header: pydicom.Dataset, frames: list[Frame]) -> float:
    """Empty slices are often left out, and positions may be rounded, so the step is the mean of the short ones."""
    if len(heights := heights_mm(frames)) == 1:
        return float(frame_value(header, 0, "SliceThickness") or 1)
    steps_mm = np.diff(heights)
    short_mm = steps_mm[steps_mm < 1.75 * np.percentile(steps_mm, 25, method="lower")].mean()
    return float(steps_mm.sum() / np.rint(steps_mm / short_mm).sum())


def _mask(path: Path, frames: list[Frame], planes: list[np.ndarray], step_mm: float) -> Volume:
    """The frames of a tiled or cropped segmentation start at different pixels."""
    first = frames[0]
    steps_mm = np.vstack([first.axes * first.pixel_mm[:, None], step_mm * np.cross(*first.axes)]).T
    starts = np.rint(np.linalg.solve(steps_mm, np.transpose([f.position_mm - first.position_mm for f in frames]))).T
    size = (np.ptp(starts, axis=0) + [*first.shape[::-1], 1]).astype(int)
    require_voxel_count(path, size.tolist())
    array = np.zeros(size[::-1], np.uint8)
    for (i, j, k), plane in zip((starts - starts.min(axis=0)).astype(int), planes, strict=True):
        array[k, j : j + plane.shape[0], i : i + plane.shape[1]] |= plane
    return from_affine(array, steps_mm, first.position_mm + steps_mm @ starts.min(axis=0))


def read_segments(path: Path) -> Iterator[tuple[str, Volume]]:
    """Each segment after its label, one at a time, since they may overlap."""
    try:
        # pydicom's warnings quote the values of tags, which may identify the patient.
        with warnings.catch_warnings(action="ignore"):
            header = read_file(path, stop_before_pixels=True)
            if "SegmentSequence" not in header or "Rows" not in header:
                kind = getattr(header.get("SOPClassUID"), "name", "unknown").removesuffix(" Storage")
                raise InputError(
                    f"{path} is a DICOM file of the kind {kind}, and no segmentation in voxels. "
                    "Give centerlines, a DICOM segmentation or a label map."
                )
            if not (frames := list(frames_of(path, header))) or not frames[0].pixel_mm.all():
                raise InputError(f"The DICOM segmentation {path} has no place in the patient. Export it again.")
            names = {int(one.SegmentNumber): str(one.get("SegmentLabel") or "") for one in header.SegmentSequence}
            owners = [frame_value(header, frame.number, "ReferencedSegmentNumber") for frame in frames]
            kind, step_mm = header.get("SegmentationType"), _step_mm(header, frames)
            half = int(header.get("MaximumFractionalValue") or 255) // 2 if kind == "FRACTIONAL" else 0
    except InputError:
        raise
    except (*DAMAGE, AttributeError) as error:
        raise damaged(path) from error
    pixels = stored_pixels(path)
    for number in filter(None, names):
        own = [frame for frame, owner in zip(frames, owners, strict=True) if owner in (number, None)]
        planes = [pixels[f.number] == number if kind == "LABELMAP" else pixels[f.number] > half for f in own]
        if own:
            yield names[number] or f"{path.stem} segment {number}", _mask(path, own, planes, step_mm)
