"""Finding the CT volumes in a folder of DICOM files, from their headers alone."""

import re
import struct
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.errors import BytesLengthException, InvalidDicomError
from pydicom.multival import MultiValue
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian

from ..core.errors import InputError, warn
from ..core.limits import MAX_SLICES, require_at_most, require_voxel_count

PREAMBLE_BYTES = 132
BARE_STARTS = tuple(struct.pack("<HH", 8, element) for element in (0, 5, 8, 0x12, 0x16))
DAMAGE = (InvalidDicomError, BytesLengthException, OSError, EOFError, ValueError, TypeError, struct.error)
ACQUISITION_TAGS = (
    *("Manufacturer", "ManufacturerModelName", "SeriesDescription", "ProtocolName", "ImageComments", "ScanOptions"),
    *("SpiralPitchFactor", "RevolutionTime", "RotationDirection", "AcquisitionType", "TotalCollimationWidth"),
    *("DistanceSourceToPatient", "DataCollectionCenterPatient", "ConvolutionKernel", "SliceThickness", "KVP"),
    *("HeartRate", "NominalPercentageOfCardiacPhase", "PatientPosition"),
)


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice. Frames with the same `stack` belong together, unless their positions repeat."""

    path: Path
    number: int
    stack: tuple[Any, ...]
    label: str
    acquisition: tuple[str, ...]
    instance: int
    position_mm: np.ndarray
    axes: np.ndarray
    pixel_mm: np.ndarray
    shape: tuple[int, int]
    slope: float
    intercept: float

    @property
    def height_mm(self) -> float:
        return float(self.position_mm @ np.cross(*self.axes))


def _value(header: pydicom.Dataset, frame: int, keyword: str) -> Any:
    """A tag of a classic file, or of one frame of an enhanced file."""
    for name, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        for group in header.get(name, [])[index : index + 1]:
            for macro in group:
                if macro.VR == "SQ" and macro.value and keyword in macro.value[0]:
                    return macro.value[0].get(keyword)
    return header.get(keyword)


def _phase(header: pydicom.Dataset, frame: int) -> str:
    percent = _value(header, frame, "NominalPercentageOfCardiacPhase")
    if percent is not None:
        return f"{float(percent):g} %"
    siemens = re.search(r"TP(-?\d+)(PC|MS)", str(header.get("ScanOptions", "")))
    return f"{int(siemens[1])} {'%' if siemens[2] == 'PC' else 'ms'}" if siemens else ""


def _frames(path: Path, header: pydicom.Dataset) -> Iterator[Frame]:
    count = int(header.get("NumberOfFrames") or 1)
    require_at_most(path, count, MAX_SLICES, "slices")
    require_voxel_count(path, (header.Columns, header.Rows, count))
    for number in range(count):
        position, orientation, pixel, slope, intercept = (
            _value(header, number, keyword)
            for keyword in (
                "ImagePositionPatient",
                "ImageOrientationPatient",
                "PixelSpacing",
                "RescaleSlope",
                "RescaleIntercept",
            )
        )
        if not (position and orientation and pixel):
            return
        shape, phase = (int(header.Rows), int(header.Columns)), _phase(header, number)
        axes = np.array(orientation, float).reshape(2, 3)
        description = f"series {header.get('SeriesNumber', '?')} {header.get('SeriesDescription', '')} {phase}"
        yield Frame(
            path=path,
            number=number,
            stack=(header.get("SeriesInstanceUID"), phase, shape, *axes.round(3).ravel()),
            label=" ".join(description.split()),
            acquisition=tuple(
                str(_value(header, number, keyword))
                for keyword in (
                    "TemporalPositionIndex",
                    "TemporalPositionIdentifier",
                    "TriggerTime",
                    "AcquisitionNumber",
                )
            ),
            instance=int(header.get("InstanceNumber") or 0),
            position_mm=np.array(position, float).reshape(3),
            axes=axes,
            pixel_mm=np.array(pixel, float)[::-1],
            shape=shape,
            slope=float(slope or 1),
            intercept=float(intercept or 0),
        )


def damaged(path: Path) -> InputError:
    return InputError(f"The DICOM file {path} is truncated or damaged. Copy or export the series again.")


def read_file(path: Path, stop_before_pixels: bool = False) -> pydicom.Dataset:
    """Also a bare data set, without the preamble and file header, as old archives keep them."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = file.read(PREAMBLE_BYTES)
        bare = start.startswith(BARE_STARTS) and not start.endswith(b"DICM")
        file.seek(0)
        dataset = pydicom.dcmread(file, stop_before_pixels=stop_before_pixels, force=bare)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = (
            ImplicitVRLittleEndian if dataset.original_encoding[0] else ExplicitVRLittleEndian
        )
    return dataset


def read_header(path: Path) -> pydicom.Dataset | None:
    try:
        return read_file(path, stop_before_pixels=True)
    except InvalidDicomError:
        return None


def acquisition_tags(frame: Frame) -> dict[str, str]:
    """Those that are present, as text. Several values are parted by backslashes, as in DICOM."""
    header, tags = read_file(frame.path, stop_before_pixels=True), {}
    for keyword in ACQUISITION_TAGS:
        with suppress(*DAMAGE), warnings.catch_warnings(action="ignore"):
            if (value := _value(header, frame.number, keyword)) not in (None, ""):
                tags[keyword] = "\\".join(map(str, value)) if isinstance(value, MultiValue | list) else str(value)
    return tags


def _repeats(frames: list[Frame]) -> bool:
    return bool((np.diff(sorted(frame.height_mm for frame in frames)) < 1e-3).any())


def _separate(frames: list[Frame]) -> list[list[Frame]]:
    """Split frames whose positions repeat into acquisitions, if a tag tells them apart."""
    if not _repeats(frames):
        return [frames]
    for field in range(len(frames[0].acquisition)):
        groups = defaultdict(list)
        for frame in frames:
            groups[frame.acquisition[field]].append(frame)
        if all(len(group) > 2 and not _repeats(group) for group in groups.values()):
            return list(groups.values())
    return [frames]


def find_series(folder: Path) -> list[list[Frame]]:
    """Every CT volume under a folder, or in one file, as frames in spatial order."""
    folder = folder.parent if folder.name.upper() == "DICOMDIR" and folder.is_file() else folder
    stacks, modalities, seen = defaultdict(list), set(), set()
    for path in sorted(file for file in folder.rglob("*") if file.is_file()) if folder.is_dir() else [folder]:
        try:
            header = read_header(path)
            if (
                header is None
                and path.stat().st_size < PREAMBLE_BYTES
                and path.suffix.lower() in ("", ".dcm", ".ima")
                and not path.name.startswith(".")
            ):
                warn(f"{path} is empty or too short for DICOM. If it was a slice, the volume is incomplete.")
            if header is None or "LOCALIZER" in header.get("ImageType", ""):
                continue
            modalities.add(str(header.get("Modality", "")))
            is_ct = "CT Image" in getattr(
                header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID"), "name", ""
            )
            if is_ct and "Columns" not in header:
                raise EOFError
            if header.get("Modality") == "CT" and "Rows" in header and header.get("SOPInstanceUID", path) not in seen:
                seen.add(header.get("SOPInstanceUID", path))
                for frame in _frames(path, header):
                    stacks[frame.stack].append(frame)
        except InputError:
            raise
        except (*DAMAGE, AttributeError) as error:
            raise damaged(path) from error
    ordered = [sorted(frames, key=lambda frame: (frame.instance, frame.number)) for frames in stacks.values()]
    # Bolus tracking repeats one slice, and is no volume.
    ordered = [frames for frames in ordered if len({round(frame.height_mm, 2) for frame in frames}) > 2]
    series = [sorted(part, key=lambda frame: frame.height_mm) for frames in ordered for part in _separate(frames)]
    series = [frames for frames in series if len(frames) > 2]
    if not series:
        others = ", ".join(sorted(modalities - {"CT", ""}))
        raise InputError(
            f"{folder} holds no CT series of three or more slices{f', only {others}' if others else ''}. "
            "Give the folder of a CT series."
        )
    return sorted(series, key=lambda frames: re.sub(r"\d+", lambda digits: digits[0].zfill(9), frames[0].label))
