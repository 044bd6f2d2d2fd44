"""Writing a volume as a derived CT series, one file a slice."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydicom
from pydicom.uid import ExplicitVRLittleEndian

from ..core.errors import InputError
from ..core.files import atomic_output
from ..core.volume import Volume
from .dicom_frames import Frame
from .dicom_headers import decimals, series_header, slice_header


@dataclass(frozen=True)
class Source:
    """The first header and the slices of the series that a volume was made from."""

    header: pydicom.Dataset | None
    frames: list[Frame]


def require_empty_folder(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is not an empty folder. A DICOM series needs its own: choose a new name."
        )


def write_series(volume: Volume, folder: Path, source: Source | None, description: str) -> None:
    """The patient, the study and the frame of reference are those of `source`; without one they are new and nameless.

    Values are rounded to whole HU.
    """
    require_empty_folder(folder)
    peak_hu = max(-float(volume.array.min()), float(volume.array.max()))
    if not np.isfinite(peak_hu):
        raise InputError("The volume holds NaN or infinite values, which DICOM cannot store. Write a .nrrd file.")
    source, slope = source or Source(None, []), int(peak_hu // 32767.5) + 1
    heights_mm = np.array([frame.height_mm for frame in source.frames])
    # pydicom's warnings quote the values of tags, which may identify the patient.
    with warnings.catch_warnings(action="ignore"), atomic_output(folder.resolve()) as scratch:
        shared = series_header(volume, source.header or pydicom.Dataset(), source.frames, description)
        shared.RescaleSlope = str(slope)
        scratch.mkdir()
        for number, plane in enumerate(volume.array):
            header, position_mm = pydicom.Dataset(dict(shared)), volume.to_mm([0, 0, number])
            if source.frames:
                height_mm = position_mm @ np.cross(*source.frames[0].axes)
                header.update(slice_header(source.frames[np.abs(heights_mm - height_mm).argmin()]))
            header.file_meta = pydicom.dataset.FileMetaDataset()
            header.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
            header.set_pixel_data(np.rint(plane / slope).astype(np.int16, order="C"), "MONOCHROME2", 16)
            header.InstanceNumber, header.ImagePositionPatient = number + 1, decimals(position_mm)
            header.save_as(scratch / f"{number + 1:05}.dcm", enforce_file_format=True)
