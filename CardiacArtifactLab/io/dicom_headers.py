"""The tags of a derived CT series: what it keeps of its source, and what is new."""

import re
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from datetime import datetime
from typing import Any

import numpy as np
import pydicom
from pydicom import config
from pydicom.datadict import keyword_for_tag
from pydicom.multival import MultiValue
from pydicom.uid import UID, CTImageStorage, generate_uid
from pydicom.valuerep import format_number_as_ds, validate_value

from .. import __version__
from ..core.volume import Volume
from .dicom_files import DAMAGE, frame_value
from .dicom_frames import Frame
from .series_roles import MAP_TYPES, MAP_UNITS, energy_kev, map_name, phase_in_words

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
    *("AcquisitionDate", "AcquisitionTime", "ContrastBolusAgent", "SpecificCharacterSet", "Laterality"),
    *("LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod", "BurnedInAnnotation"),
)
"""Kept from the source where they have a value."""
IDENTITY = ("PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID", "AccessionNumber")
"""An archive files the series by these, so they are kept even when they break the standard."""
OF_A_FRAME = ("KVP", "ConvolutionKernel", "SliceThickness", "SpiralPitchFactor", "RevolutionTime")
"""An enhanced file keeps these in its functional groups."""
UNPAIRED_BODY_PARTS = re.compile(
    "ABDOMEN(PELVIS)?|AORTA|BACK|(GALL)?BLADDER|BRAIN|CEREBELLUM|CERVIX|CHEST(ABDOMEN|ABDPELVIS)?|CIRCLEOFWILLIS|COCCYX|"
    "COLON|CORONARYARTERY|DUODENUM|ESOPHAGUS|FACE|HEAD(NECK)?|HEART|IL[EI]UM|JAW|JEJUNUM|LARYNX|LIVER|MAXILLA|"
    "MEDIASTINUM|MOUTH|NECK(CHEST(ABDOMEN|ABDPELV)?)?|NOSE|PANCREAS|PELVIS|PENIS|PHARYNX|PROSTATE|RECTUM|SCALP|SKULL|"
    "(C|CT|L|LS|S|T|TL)?SPINE|SPLEEN|STERNUM|STOMACH|THYMUS|THYROID|TONGUE|TRACHEA|URETER|URETHRA|UTERUS|VAGINA|VULVA|"
    "WHOLEBODY"
)
"""Laterality is forbidden beside these, and required beside any other body part or none."""
IMAGE_TYPE = ("DERIVED", "SECONDARY", "AXIAL")
DESCRIPTION_BYTES = 64
SERIES_NUMBER_OFFSET = 1000
DEFAULT_WINDOW_HU = {"WindowCenter": 200, "WindowWidth": 1000}


def decimals(values: Iterable[float]) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]


def _with_tags(dataset: pydicom.Dataset, tags: dict[str, Any]) -> pydicom.Dataset:
    for keyword, value in tags.items():
        setattr(dataset, keyword, value)
    return dataset


def _kept_tags(source: pydicom.Dataset, frame: int) -> pydicom.Dataset:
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
    for keyword in OF_A_FRAME:
        with suppress(*DAMAGE):
            if keyword not in source and (value := frame_value(source, frame, keyword)):
                setattr(kept, keyword, value)
    kept.decode()
    if UNPAIRED_BODY_PARTS.fullmatch(str(kept.get("BodyPartExamined"))):
        kept.pop("Laterality", None)
    elif kept.get("Laterality") not in ("L", "R"):
        kept.Laterality = None
    if kept.get("PatientSex") not in ("M", "F", "O"):
        kept.PatientSex = None
    if kept.get("PatientIdentityRemoved") == "YES" and "DeidentificationMethodCodeSequence" not in kept:
        kept.setdefault("DeidentificationMethod", "Not stated in the source")
    return kept


def _window(source: pydicom.Dataset) -> dict[str, Any]:
    with suppress(*DAMAGE):
        centres, widths = (np.ravel(frame_value(source, 0, keyword)).astype(float) for keyword in DEFAULT_WINDOW_HU)
        if len(centres) == len(widths) and np.isfinite([centres, widths]).all() and (widths >= 1).all():
            return {"WindowCenter": decimals(centres), "WindowWidth": decimals(widths)}
    return DEFAULT_WINDOW_HU


def _description(description: str, frame: Frame | None) -> str:
    """With what a viewer would otherwise no longer show: the energy, the kind of map, a phase that has no tag."""
    notes = []
    if frame:
        energy = energy_kev(frame)
        notes = [f"{energy:g} keV" if energy else "", map_name(frame), "" if frame.phase else phase_in_words(frame)]
    end = "".join(f", {note}" for note in notes if note)[: DESCRIPTION_BYTES // 2] + " (research)"
    return (description.encode()[: DESCRIPTION_BYTES - len(end.encode())].decode(errors="ignore") + end).replace(
        "\\", "/"
    )


def _meaning_of_values(frames: list[Frame]) -> dict[str, Any]:
    """Whether they went through lossy compression, and what a spectral series holds."""
    tags: dict[str, Any] = {"LossyImageCompression": "01"} if any(frame.is_lossy for frame in frames) else {}
    for frame in frames[:1]:
        if energy := energy_kev(frame):
            tags["MultienergyCTCharacteristicsSequence"] = [
                _with_tags(pydicom.Dataset(), {"MonoenergeticEnergyEquivalent": energy})
            ]
        if kind := re.search(f"VMI|{MAP_TYPES.pattern}", frame.marks["ImageType"] + frame.marks["FrameType"]):
            tags["ImageType"] = [*IMAGE_TYPE, kind[0]]
        if MAP_UNITS.search(frame.marks["RescaleType"]):
            tags["RescaleType"] = frame.marks["RescaleType"]
    return tags


def series_header(volume: Volume, source: pydicom.Dataset, frames: list[Frame], description: str) -> pydicom.Dataset:
    header, now = _with_tags(pydicom.Dataset(), dict.fromkeys(REQUIRED)), datetime.now()
    header.StudyInstanceUID, header.FrameOfReferenceUID = generate_uid(), generate_uid()
    header.SliceThickness = decimals(volume.spacing_mm[2:])
    header.update(_kept_tags(source, frames[0].number if frames else 0))
    return _with_tags(
        header,
        {
            "SpecificCharacterSet": "ISO_IR 192",
            "SOPClassUID": CTImageStorage,
            "Modality": "CT",
            "ImageType": list(IMAGE_TYPE),
            "SeriesInstanceUID": generate_uid(),
            "SeriesNumber": int(source.get("SeriesNumber") or 0) % 10**9 + SERIES_NUMBER_OFFSET,
            "SeriesDescription": _description(description, frames[0] if frames else None),
            "DerivationDescription": f"{description}, by CardiacArtifactLab. Research software, not a medical device.",
            "Manufacturer": "CardiacArtifactLab",
            "SoftwareVersions": __version__,
            **dict.fromkeys(("SeriesDate", "ContentDate"), now.strftime("%Y%m%d")),
            **dict.fromkeys(("SeriesTime", "ContentTime"), now.strftime("%H%M%S")),
            "ImageOrientationPatient": decimals(volume.direction.T[:2].ravel()),
            "PixelSpacing": decimals(volume.spacing_mm[1::-1]),
            "RescaleIntercept": "0",
            "RescaleType": "HU",
            **_window(source),
            **_meaning_of_values(frames),
        },
    )


def slice_header(frame: Frame) -> pydicom.Dataset:
    """The reference to a source slice, and its cardiac phase wherever its vendor had put that."""
    tags: dict[str, Any] = {}
    if all(UID(uid).is_valid for uid in frame.image_uids):
        image = pydicom.Dataset()
        image.ReferencedSOPClassUID, image.ReferencedSOPInstanceUID = frame.image_uids
        if frame.image_uids[0] != CTImageStorage:
            image.ReferencedFrameNumber = frame.number + 1
        tags["SourceImageSequence"] = [image]
    with suppress(ValueError):
        tags["NominalCardiacTriggerDelayTime"] = float(frame.marks["NominalCardiacTriggerDelayTime"])
    if frame.phase:
        keyword = "NominalPercentageOfCardiacPhase" if frame.phase.unit == "%" else "NominalCardiacTriggerDelayTime"
        tags[keyword] = frame.phase.value
    return _with_tags(pydicom.Dataset(), tags)
