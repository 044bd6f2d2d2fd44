"""Writing a volume as a derived CT series, one file a slice."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import config
from pydicom.datadict import keyword_for_tag
from pydicom.multival import MultiValue
from pydicom.uid import UID, CTImageStorage, ExplicitVRLittleEndian, generate_uid
from pydicom.valuerep import format_number_as_ds, validate_value

from .. import __version__
from ..core.errors import InputError
from ..core.files import atomic_output
from ..core.volume import Volume
from .dicom_files import DAMAGE, frame_value
from .dicom_frames import Frame

PATIENT_GROUP = 0x0010
REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition", "PositionReferenceIndicator"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName", "KVP", "AcquisitionNumber"),
)
"""Kept from the source, and present even when empty."""
OPTIONAL = (
    *("StudyInstanceUID", "FrameOfReferenceUID", "StudyDescription", "BodyPartExamined", "ConvolutionKernel"),
    *("PatientIdentityRemoved", "DeidentificationMethod", "DeidentificationMethodCodeSequence", "SliceThickness"),
    *("ScanOptions", "ImageComments", "HeartRate", "TriggerTime", "SpiralPitchFactor", "RevolutionTime"),
    *("AcquisitionDate", "AcquisitionTime", "ContrastBolusAgent", "SpecificCharacterSet"),
)
"""Kept from the source where they have a value."""
IDENTITY = ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID", "AccessionNumber")
"""An archive files the series by these, so they are kept even when they break the standard."""
SERIES_NUMBER_OFFSET = 1000
DEFAULT_WINDOW_HU = {"WindowCenter": 200, "WindowWidth": 1000}


@dataclass(frozen=True)
class Source:
    """The first header and the slices of the series that a volume was made from."""

    header: pydicom.Dataset | None
    frames: list[Frame]


def _decimals(values: Iterable[float]) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]


def _with_tags(dataset: pydicom.Dataset, tags: dict[str, Any]) -> pydicom.Dataset:
    for keyword, value in tags.items():
        setattr(dataset, keyword, value)
    return dataset


def require_empty_folder(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is not an empty folder. A DICOM series needs its own: choose a new name."
        )


def _kept_tags(source: pydicom.Dataset) -> pydicom.Dataset:
    """Only these are parsed, so that a malformed tag elsewhere does no harm. A malformed one of these is left out."""
    kept = pydicom.Dataset()
    for tag in list(source.keys()):
        keyword = keyword_for_tag(tag)
        if (tag.group == PATIENT_GROUP and keyword) or keyword in (*REQUIRED, *OPTIONAL):
            with suppress(*DAMAGE):
                element = deepcopy(source[tag])
                if element.VR in ("CS", "DA", "DS", "IS", "TM", "AS") and keyword not in IDENTITY:
                    for value in element.value if isinstance(element.value, MultiValue) else [element.value]:
                        validate_value(element.VR, str(value), config.RAISE)
                if not element.is_empty:
                    kept.add(element)
    kept.decode()
    if kept.get("PatientSex") not in ("M", "F", "O"):
        kept.PatientSex = None
    if kept.get("PatientIdentityRemoved") == "YES" and "DeidentificationMethodCodeSequence" not in kept:
        kept.setdefault("DeidentificationMethod", "Not stated in the source")
    return kept


def _window(source: pydicom.Dataset) -> dict[str, Any]:
    with suppress(*DAMAGE):
        centres, widths = (np.ravel(frame_value(source, 0, keyword)).astype(float) for keyword in DEFAULT_WINDOW_HU)
        if len(centres) == len(widths) and np.isfinite([centres, widths]).all() and (widths >= 1).all():
            return {"WindowCenter": _decimals(centres), "WindowWidth": _decimals(widths)}
    return DEFAULT_WINDOW_HU


def _series_header(volume: Volume, source: pydicom.Dataset, description: str) -> pydicom.Dataset:
    header, now = _with_tags(pydicom.Dataset(), dict.fromkeys(REQUIRED)), datetime.now()
    header.StudyInstanceUID, header.FrameOfReferenceUID = generate_uid(), generate_uid()
    header.SliceThickness = _decimals(volume.spacing_mm[2:])
    header.update(_kept_tags(source))
    if "BodyPartExamined" not in header:
        # The standard wants this where the body part may be a paired one, and forbids it beside the heart.
        header.Laterality = None
    name = description.replace("\\", "/").encode()[:53].decode(errors="ignore")
    return _with_tags(
        header,
        {
            "SpecificCharacterSet": "ISO_IR 192",
            "SOPClassUID": CTImageStorage,
            "Modality": "CT",
            "ImageType": ["DERIVED", "SECONDARY", "AXIAL"],
            "SeriesInstanceUID": generate_uid(),
            "SeriesNumber": int(source.get("SeriesNumber") or 0) % 10**9 + SERIES_NUMBER_OFFSET,
            "SeriesDescription": f"{name} (research)",
            "DerivationDescription": f"{description}, by CardiacArtifactLab. Research software, not a medical device.",
            "Manufacturer": "CardiacArtifactLab",
            "SoftwareVersions": __version__,
            **dict.fromkeys(("SeriesDate", "ContentDate"), now.strftime("%Y%m%d")),
            **dict.fromkeys(("SeriesTime", "ContentTime"), now.strftime("%H%M%S")),
            "ImageOrientationPatient": _decimals(volume.direction.T[:2].ravel()),
            "PixelSpacing": _decimals(volume.spacing_mm[1::-1]),
            "RescaleIntercept": "0",
            "RescaleType": "HU",
            **_window(source),
        },
    )


def _slice_tags(frame: Frame) -> dict[str, Any]:
    """The reference to a source slice, and its cardiac phase wherever its vendor had put that."""
    tags: dict[str, Any] = {}
    if all(UID(uid).is_valid for uid in frame.image_uids):
        image = pydicom.Dataset()
        image.ReferencedSOPClassUID, image.ReferencedSOPInstanceUID = frame.image_uids
        if frame.image_uids[0] != CTImageStorage:
            image.ReferencedFrameNumber = frame.number + 1
        tags["SourceImageSequence"] = [image]
    if frame.phase:
        keyword = "NominalPercentageOfCardiacPhase" if frame.phase.unit == "%" else "NominalCardiacTriggerDelayTime"
        tags[keyword] = frame.phase.value
    return tags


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
        shared = _series_header(volume, source.header or pydicom.Dataset(), description)
        shared.RescaleSlope = str(slope)
        scratch.mkdir()
        for number, plane in enumerate(volume.array):
            header, position_mm = pydicom.Dataset(dict(shared)), volume.to_mm([0, 0, number])
            if source.frames:
                height_mm = position_mm @ np.cross(*source.frames[0].axes)
                _with_tags(header, _slice_tags(source.frames[np.abs(heights_mm - height_mm).argmin()]))
            header.file_meta = pydicom.dataset.FileMetaDataset()
            header.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
            header.set_pixel_data(np.rint(plane / slope).astype(np.int16, order="C"), "MONOCHROME2", 16)
            header.InstanceNumber, header.ImagePositionPatient = number + 1, _decimals(position_mm)
            header.save_as(scratch / f"{number + 1:05}.dcm", enforce_file_format=True)
