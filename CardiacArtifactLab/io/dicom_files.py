"""Reading single DICOM files."""

import io
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom.errors import BytesLengthException, InvalidDicomError
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian, RLELossless

from ..core.errors import InputError
from .contents import SIGNATURES, Kind
from .itk_paths import name_to_read

PREAMBLE_BYTES = 132
DAMAGE = (
    InvalidDicomError,
    BytesLengthException,
    OSError,
    EOFError,
    ValueError,
    TypeError,
    struct.error,
    RecursionError,
)


def damaged(path: Path) -> InputError:
    return InputError(f"The DICOM file {path} is truncated or damaged. Copy or export the series again.")


def read_file(path: Path, stop_before_pixels: bool = False) -> pydicom.Dataset:
    """Also without the preamble or the file header, as old archives and plain scripts write them."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        start = file.read(PREAMBLE_BYTES)
        if not re.match(SIGNATURES[Kind.DICOM], start, re.DOTALL):
            raise InvalidDicomError
        file.seek(0)
        only_prefix = start.startswith(b"DICM") and not start.endswith(b"DICM")
        source = io.BytesIO(bytes(PREAMBLE_BYTES - 4) + file.read()) if only_prefix else file
        dataset = pydicom.dcmread(source, stop_before_pixels=stop_before_pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = (
            ImplicitVRLittleEndian if dataset.original_encoding[0] else ExplicitVRLittleEndian
        )
    return dataset


def read_header(path: Path) -> pydicom.Dataset | None:
    """None for a file that is not DICOM."""
    try:
        return read_file(path, stop_before_pixels=True)
    except InvalidDicomError:
        return None
    except DAMAGE as error:
        raise damaged(path) from error


def frame_value(header: pydicom.Dataset, frame: int, keyword: str) -> Any:
    """A tag of a classic file, or of one frame of an enhanced file."""
    for name, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        for group in header.get(name, [])[index : index + 1]:
            for macro in group:
                if macro.VR == "SQ" and macro.value and keyword in macro.value[0]:
                    return macro.value[0].get(keyword)
    # A classic file keeps this one in a sequence too.
    if keyword == "MonoenergeticEnergyEquivalent" and header.get("MultienergyCTCharacteristicsSequence"):
        return header.MultienergyCTCharacteristicsSequence[0].get(keyword)
    return header.get(keyword)


def stored_pixels(path: Path) -> np.ndarray:
    """A file's values `[frame, row, column]`, before rescaling."""
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = read_file(path)
            shape, syntax = (-1, dataset.Rows, dataset.Columns), dataset.file_meta.TransferSyntaxUID
            if not syntax.is_compressed or syntax == RLELossless:
                return dataset.pixel_array.reshape(shape)
        if "PixelData" not in dataset:
            raise EOFError
        # SimpleITK brings the JPEG decoders that pydicom lacks, but applies the first frame's rescale.
        with name_to_read(path) as name:
            rescaled = sitk.GetArrayFromImage(sitk.ReadImage(name, imageIO="GDCMImageIO"))
        slope, intercept = (frame_value(dataset, 0, f"Rescale{word}") for word in ("Slope", "Intercept"))
        return np.rint((rescaled - float(intercept or 0)) / float(slope or 1)).reshape(shape)
    except (*DAMAGE, AttributeError, RuntimeError) as error:
        raise damaged(path) from error
