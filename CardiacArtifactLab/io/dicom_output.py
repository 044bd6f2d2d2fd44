"""Writing a volume as a derived CT series, one file a slice."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.datadict import keyword_for_tag
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid
from pydicom.valuerep import format_number_as_ds

from .. import __version__
from ..core.errors import InputError
from ..core.files import atomic_output
from ..core.volume import Volume
from .dicom_series import DAMAGE

PATIENT_GROUP = 0x0010
REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientPosition", "PositionReferenceIndicator"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName", "KVP", "AcquisitionNumber"),
)
"""Kept from the source, and present even when empty."""
OPTIONAL = (
    *("StudyInstanceUID", "FrameOfReferenceUID", "StudyDescription", "BodyPartExamined", "ConvolutionKernel"),
    *("PatientIdentityRemoved", "DeidentificationMethod", "SliceThickness", "NominalPercentageOfCardiacPhase"),
)
SERIES_NUMBER_OFFSET = 1000


def _decimals(values: Iterable[float]) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]


def require_empty_folder(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is not an empty folder. A DICOM series needs its own: choose a new name."
        )


def _kept_tags(source: pydicom.Dataset) -> pydicom.Dataset:
    """Only these are parsed, so that a malformed tag elsewhere does no harm."""
    kept = pydicom.Dataset()
    for tag in list(source.keys()):
        if (tag.group == PATIENT_GROUP and tag.element) or keyword_for_tag(tag) in (
            *REQUIRED,
            *OPTIONAL,
            "SpecificCharacterSet",
        ):
            with suppress(*DAMAGE):
                kept.add(deepcopy(source[tag]))
    kept.decode()
    return kept


def _series_header(volume: Volume, source: pydicom.Dataset, description: str) -> pydicom.Dataset:
    header, now = pydicom.Dataset(), datetime.now()
    for keyword in REQUIRED:
        setattr(header, keyword, None)
    header.StudyInstanceUID, header.FrameOfReferenceUID = generate_uid(), generate_uid()
    header.SliceThickness = _decimals(volume.spacing_mm[2:])
    header.update(_kept_tags(source))
    tags: dict[str, Any] = {
        "SpecificCharacterSet": "ISO_IR 192",
        "SOPClassUID": CTImageStorage,
        "Modality": "CT",
        "ImageType": ["DERIVED", "SECONDARY", "AXIAL"],
        "SeriesInstanceUID": generate_uid(),
        "SeriesNumber": int(source.get("SeriesNumber") or 0) % 10**9 + SERIES_NUMBER_OFFSET,
        "SeriesDescription": f"{description} (research)"[:64],
        "DerivationDescription": f"{description}, by CardiacArtifactLab. Research software, not a medical device.",
        "Manufacturer": "CardiacArtifactLab",
        "SoftwareVersions": __version__,
        "SeriesDate": now.strftime("%Y%m%d"),
        "SeriesTime": now.strftime("%H%M%S"),
        "ImageOrientationPatient": _decimals(volume.direction.T[:2].ravel()),
        "PixelSpacing": _decimals(volume.spacing_mm[1::-1]),
        "RescaleIntercept": "0",
        "RescaleType": "HU",
    }
    for keyword, value in tags.items():
        setattr(header, keyword, value)
    return header


def write_series(volume: Volume, folder: Path, source: pydicom.Dataset | None, description: str) -> None:
    """The patient, the study and the frame of reference are those of `source`; without one they are new and nameless.

    Values are rounded to whole HU.
    """
    require_empty_folder(folder)
    peak_hu = max(-float(volume.array.min()), float(volume.array.max()))
    if not np.isfinite(peak_hu):
        raise InputError("The volume holds NaN or infinite values, which DICOM cannot store. Write a .nrrd file.")
    # pydicom's warnings quote the values of tags, which may identify the patient.
    with warnings.catch_warnings(action="ignore"), atomic_output(folder.resolve()) as scratch:
        header, slope = _series_header(volume, source or pydicom.Dataset(), description), int(peak_hu // 32767.5) + 1
        header.RescaleSlope = str(slope)
        scratch.mkdir()
        for number, plane in enumerate(volume.array):
            header.file_meta = pydicom.dataset.FileMetaDataset()
            header.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
            header.set_pixel_data(np.rint(plane / slope).astype(np.int16, order="C"), "MONOCHROME2", 16)
            header.InstanceNumber, header.ImagePositionPatient = number + 1, _decimals(volume.to_mm([0, 0, number]))
            header.save_as(scratch / f"{number + 1:05}.dcm", enforce_file_format=True)
