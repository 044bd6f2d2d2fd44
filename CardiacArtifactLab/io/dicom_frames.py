"""What a DICOM header says about each of its slices."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pydicom
from pydicom.multival import MultiValue
from pydicom.uid import (
    DeflatedExplicitVRLittleEndian,
    JPEGBaseline8Bit,
    JPEGExtended12Bit,
    UncompressedTransferSyntaxes,
)

from ..core.errors import InputError
from ..core.limits import MAX_SLICES, require_at_most, require_voxel_count
from .dicom_files import DAMAGE, frame_value, read_file

ACQUISITION_TAGS = (
    *("Manufacturer", "ManufacturerModelName", "SeriesDescription", "ProtocolName", "ImageComments", "ScanOptions"),
    *("SpiralPitchFactor", "RevolutionTime", "RotationDirection", "AcquisitionType", "TotalCollimationWidth"),
    *("DistanceSourceToPatient", "DataCollectionCenterPatient", "ConvolutionKernel", "SliceThickness", "KVP"),
    *("HeartRate", "NominalPercentageOfCardiacPhase", "PatientPosition"),
)
MARKS = {
    "SeriesDescription": "{}",
    "TemporalPositionIndex": "time point {}",
    "TemporalPositionIdentifier": "time point {}",
    "NominalCardiacTriggerDelayTime": "{} ms",
    "TriggerTime": "{} ms",
    "ConvolutionKernel": "kernel {}",
    "KVP": "{} kV",
    "SliceThickness": "{} mm thick",
    "MonoenergeticEnergyEquivalent": "{} keV",
    "ImageType": "{}",
    "FrameType": "{}",
    "RescaleType": "in {}",
    "PhotometricInterpretation": "{}",
    "AcquisitionNumber": "acquisition {}",
    "ImageComments": "{}",
}
"""Tags that may tell the volumes of one series apart, the most telling first, and how each names a volume."""
TIME_MARKS = {"AcquisitionTime": "time {}", "ContentTime": "time {}", "FrameAcquisitionDateTime": "time {}"}
STRENGTH = re.compile(r"(?i)(?:asir\W?v?|idose|dlir)\W*\d+\W?%?")
"""How strongly noise was reduced. It may be a percentage, and is no phase."""
VENDOR_PHASES = (
    ("GEMS_HELIOS_01", 0x0045, 0x33, "%"),
    ("ELSCINT1", 0x01F1, 0x41, "%"),
    ("TOSHIBA_MEC_CT3", 0x7005, 0x04, "%"),
    ("CANON_MEC_CT3", 0x7005, 0x04, "%"),
    ("TOSHIBA_MEC_CT3", 0x7005, 0x05, "ms"),
    ("CANON_MEC_CT3", 0x7005, 0x05, "ms"),
)
"""The private creator, group, element and unit."""
PLACE = ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing")
ITEM_BYTES = 8
NUMBER = r"-?\d+(?:\.\d+)?"


@dataclass(frozen=True)
class Phase:
    value: float
    unit: str


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice. `marks` holds the tags of `MARKS` and `TIME_MARKS`, and `padding` is a range of stored values."""

    path: Path
    number: int
    study: tuple[str, str]
    series_uid: str
    series_number: str
    image_uids: tuple[str, str]
    phase: Phase | None
    marks: dict[str, str]
    instance: int
    position_mm: np.ndarray
    axes: np.ndarray
    pixel_mm: np.ndarray
    shape: tuple[int, int]
    slope: float
    intercept: float
    padding: tuple[int, int] | None
    bits: int
    is_lossy: bool

    @property
    def is_colour(self) -> bool:
        return self.marks["PhotometricInterpretation"].startswith(("RGB", "YBR", "PALETTE"))

    @property
    def acquisition(self) -> str:
        return self.marks["AcquisitionNumber"] + self.marks["AcquisitionTime"]

    @cached_property
    def height_mm(self) -> float:
        return float(self.position_mm @ np.cross(*self.axes))


def _text(header: pydicom.Dataset, frame: int, keyword: str) -> str:
    """Empty for a tag that is absent or malformed. Several values are parted by backslashes, as in DICOM."""
    with suppress(*DAMAGE):
        if (value := frame_value(header, frame, keyword)) is not None:
            return "\\".join(map(str, value)) if isinstance(value, MultiValue | list) else str(value)
    return ""


def _private_text(header: pydicom.Dataset, creator: str, group: int, element: int) -> str:
    with suppress(KeyError, *DAMAGE):
        # Anonymisers may drop the creator and keep its block.
        block = header.private_block(group, creator).block_start if header.private_creators(group) else 0x1000
        value = header[group, block + element].value
        return value.decode("ascii") if isinstance(value, bytes) else str(value)
    return ""


def _phase(header: pydicom.Dataset, frame: int) -> Phase | None:
    if standard := re.match(NUMBER, _text(header, frame, "NominalPercentageOfCardiacPhase")):
        return Phase(float(standard[0]), "%")
    if siemens := re.search(r"TP(-?\d+)(PC|MS)", _text(header, frame, "ScanOptions")):
        return Phase(float(siemens[1]), "%" if siemens[2] == "PC" else "ms")
    for creator, group, element, unit in VENDOR_PHASES:
        if private := re.match(rf"\s*({NUMBER})\s*(ms)?", _private_text(header, creator, group, element)):
            return Phase(float(private[1]), private[2] or unit)
    comment = re.search(r"(\d+(?:\.\d+)?)\s*%", STRENGTH.sub("", _text(header, frame, "ImageComments")))
    return Phase(float(comment[1]), "%") if comment else None


def _padding(header: pydicom.Dataset) -> tuple[int, int] | None:
    """Writers confuse the signed and the unsigned type of these tags, so their bits are read like a pixel's."""
    values = [int(text) for word in ("Value", "RangeLimit") if (text := _text(header, 0, f"PixelPadding{word}"))]
    stored = np.array(values).astype(np.int16 if header.get("PixelRepresentation") else np.uint16)
    return (int(stored.min()), int(stored.max())) if values else None


def _frame_offsets_mm(path: Path, header: pydicom.Dataset, count: int) -> np.ndarray:
    """How far each frame lies from its stated position: old multi-frame files state only the first."""
    if count == 1:
        return np.zeros(count)
    for keyword in ("GridFrameOffsetVector", "SliceLocationVector"):
        if np.size(offsets := header.get(keyword)) == count:
            return np.array(offsets, float) - float(offsets[0])
    if not (step_mm := frame_value(header, 0, "SpacingBetweenSlices") or frame_value(header, 0, "SliceThickness")):
        raise InputError(f"{path} does not say how far apart its frames are. Export it with one file a slice.")
    return np.arange(count) * float(step_mm)


def _require_frames_present(path: Path, header: pydicom.Dataset, count: int) -> None:
    """By the file's size alone. A compressed frame needs at least the head of its item."""
    syntax, bits = (
        header.file_meta.TransferSyntaxUID,
        header.Columns * header.Rows * int(header.get("BitsAllocated") or 1),
    )
    if syntax != DeflatedExplicitVRLittleEndian:
        room = path.stat().st_size * 8 // max(bits if syntax in UncompressedTransferSyntaxes else 8 * ITEM_BYTES, 1)
        if count > max(room, 1):
            raise InputError(
                f"{path} claims {count:,} frames, but has room for {room:,} at most. It is truncated or damaged: "
                "copy or export it again."
            )


def _frame(path: Path, header: pydicom.Dataset, number: int) -> Frame:
    keywords = *PLACE, "RescaleSlope", "RescaleIntercept"
    position, orientation, pixel, slope, intercept = (frame_value(header, number, word) for word in keywords)
    axes, position_mm = np.array(orientation, float).reshape(2, 3), np.array(position, float).reshape(3)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-9)
    if not np.isfinite(position_mm).all() or np.linalg.norm(np.cross(*axes)) < 0.5:
        raise ValueError("no place")
    is_jpeg = header.file_meta.TransferSyntaxUID in (JPEGBaseline8Bit, JPEGExtended12Bit)
    return Frame(
        path=path,
        number=number,
        study=(_text(header, number, "PatientID"), _text(header, number, "StudyInstanceUID")),
        series_uid=_text(header, number, "SeriesInstanceUID"),
        series_number=_text(header, number, "SeriesNumber"),
        image_uids=(_text(header, number, "SOPClassUID"), _text(header, number, "SOPInstanceUID")),
        phase=_phase(header, number),
        marks={keyword: _text(header, number, keyword) for keyword in MARKS | TIME_MARKS},
        instance=int(header.get("InstanceNumber") or 0),
        position_mm=position_mm,
        axes=axes,
        pixel_mm=np.array(pixel, float).reshape(2)[::-1],
        shape=(int(header.Rows), int(header.Columns)),
        slope=float(slope or 1),
        intercept=float(intercept or 0),
        padding=_padding(header),
        bits=int(header.get("BitsAllocated") or 16),
        is_lossy=is_jpeg or _text(header, number, "LossyImageCompression") == "01",
    )


def frames_of(path: Path, header: pydicom.Dataset) -> Iterator[Frame]:
    """None for a picture that has no place in the patient."""
    count = int(header.get("NumberOfFrames") or 1)
    require_at_most(path, count, MAX_SLICES, "slices")
    require_voxel_count(path, (header.Columns, header.Rows, count))
    if not all(frame_value(header, 0, keyword) for keyword in PLACE):
        return
    _require_frames_present(path, header, count)
    if "PerFrameFunctionalGroupsSequence" in header:
        if len(header.PerFrameFunctionalGroupsSequence) < count:
            raise InputError(f"{path} claims {count:,} frames, but describes fewer. It is damaged: export it again.")
        yield from (_frame(path, header, number) for number in range(count))
        return
    first = _frame(path, header, 0)
    if not np.isfinite(offsets_mm := np.outer(_frame_offsets_mm(path, header, count), np.cross(*first.axes))).all():
        raise ValueError("no place")
    yield from (replace(first, number=n, position_mm=first.position_mm + mm) for n, mm in enumerate(offsets_mm))


def acquisition_tags(path: Path, frame: int = 0) -> dict[str, str]:
    header = read_file(path, stop_before_pixels=True)
    with warnings.catch_warnings(action="ignore"):
        return {keyword: text for keyword in ACQUISITION_TAGS if (text := _text(header, frame, keyword))}
