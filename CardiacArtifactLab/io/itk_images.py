"""Reading NRRD, NIfTI and MetaImage files, through SimpleITK."""

import gzip
import math
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import SimpleITK as sitk

from ..core.centerline import RAS_TO_LPS
from ..core.errors import InputError
from ..core.limits import require_voxel_count
from ..core.volume import Volume
from .itk_paths import name_to_read
from .regridding import from_affine

SUFFIXES = (".nrrd", ".nhdr", ".nii", ".nii.gz", ".mha", ".mhd")
NIFTI_UNITS_MM = {1: 1000.0, 3: 0.001}


def is_image_file(path: Path) -> bool:
    return path.is_file() and path.name.lower().endswith(SUFFIXES)


def to_image(volume: Volume) -> sitk.Image:
    image = sitk.GetImageFromArray(volume.array)
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetOrigin(volume.origin_mm.tolist())
    image.SetDirection(volume.direction.ravel().tolist())
    return image


class _Voxels:
    """Lends an image's memory to NumPy and keeps it alive, so that a large volume is not held twice."""

    def __init__(self, image: sitk.Image) -> None:
        self._image, layout = image, sitk.GetArrayViewFromImage(image).__array_interface__
        self.__array_interface__ = layout | {"data": (layout["data"][0], False)}


@dataclass(frozen=True)
class ImageFile:
    """The voxels `[volume, z, y, x]` of a file. The columns of `steps_mm` lead to the next voxel in x, y and z."""

    array: np.ndarray
    steps_mm: np.ndarray
    origin_mm: np.ndarray
    header: dict[str, str]

    def volume(self, index: int) -> Volume:
        # A copy of one among several lets the others go.
        array = self.array[index].copy() if len(self.array) > 1 else self.array[0]
        return from_affine(array, self.steps_mm, self.origin_mm)

    @property
    def labels(self) -> list[str]:
        """What Slicer calls the volumes of a sequence, or else their numbers."""
        for key, text in self.header.items():
            if re.fullmatch(r"axis \d index values|MultiVolume.FrameLabels", key):
                values = [unquote(value).removesuffix(".0") for value in re.split(r"[ ,]+", text.strip())]
                unit_key = key.replace("values", "units").replace("FrameLabels", "FrameIdentifyingDICOMTagUnits")
                if len(values) == len(self.array):
                    return [f"frame {value} {self.header.get(unit_key, '')}".strip() for value in values]
        return [f"frame {number}" for number in range(1, len(self.array) + 1)]


def _require_whole_nifti(path: Path, header: sitk.ImageFileReader) -> None:
    """ITK fills the missing part of a truncated NIfTI with zeros and says nothing."""
    values = math.prod(header.GetSize()) * header.GetNumberOfComponents()
    needed = float(header.GetMetaData("vox_offset")) + values * int(header.GetMetaData("bitpix")) / 8
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        if file.seek(0, 2) < needed:
            raise EOFError


@contextmanager
def _with_list_axis(path: Path) -> Iterator[Path]:
    """ITK reads a NRRD axis without a direction only as a list. One that is a time, or unnamed, gets a new header."""
    with path.open("rb") as file:
        header = file.read(2**16).replace(b"\r\n", b"\n").partition(b"\n\n")[0].decode("latin-1")
    stated = re.search(r"(?m)^space directions:(.*none.*)", header) if path.suffix.lower() == ".nrrd" else None
    if not stated or re.search(r"(?mi)^kinds:.*(list|vector|color)", header):
        yield path
        return
    kinds = " ".join("list" if axis == "none" else "domain" for axis in re.findall(r"none|\(", stated[1]))
    lines = [line for line in header.split("\n") if not line.startswith("kinds:")]
    lines += [f"kinds: {kinds}", f"line skip: {header.count(chr(10)) + 2}", f"data file: {path.resolve()}\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "image.nhdr").write_text("\n".join(lines), "utf-8")
        yield Path(folder, "image.nhdr")


@contextmanager
def _reader(name: str) -> Iterator[sitk.ImageFileReader]:
    """A reader that has read the header. It lets a skewed NIfTI pass, whose geometry `_placement` then takes over."""
    os.environ.setdefault("ITK_NIFTI_SFORM_PERMISSIVE", "1")
    warned = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        reader = sitk.ImageFileReader()
        reader.SetFileName(name)
        reader.ReadImageInformation()
        yield reader
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(warned)


def _placement(image: sitk.Image, header: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The steps and the origin. Of a skewed NIfTI, ITK would take the upright qform, or straighten the sform."""
    if header.get("sform_code", "0") != "0":
        sform = np.array([header[f"srow_{axis}"].split() for axis in "xyz"], float) * RAS_TO_LPS[:, None]
        sform *= NIFTI_UNITS_MM.get(int(header.get("xyzt_units", "0")) % 8, 1)
        lengths = np.linalg.norm(sform[:, :3], axis=0)
        if (
            lengths.all()
            and np.abs(sform[:, :3].T @ sform[:, :3] / np.outer(lengths, lengths) - np.eye(3)).max() > 1e-4
        ):
            return sform[:, :3], sform[:, 3]
    dimensions = image.GetDimension()
    steps_mm, axes = np.eye(3), min(dimensions, 3)
    steps_mm[:axes, :axes] = (np.reshape(image.GetDirection(), (dimensions, -1)) * image.GetSpacing())[:axes, :axes]
    return steps_mm, np.array([*image.GetOrigin(), 0][:3])


def read_image_file(path: Path) -> ImageFile:
    """A 2D image is a volume of one slice."""
    try:
        with _with_list_axis(path) as readable, name_to_read(readable) as name, _reader(name) as reader:
            size, components = reader.GetSize(), reader.GetNumberOfComponents()
            require_voxel_count(path, [*size, components] if components > 1 else size)
            header = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
            is_list = "list" in (text for key, text in header.items() if key.startswith("NRRD_kinds"))
            if components in (3, 4) and reader.GetPixelID() == sitk.sitkVectorUInt8 and not is_list:
                raise InputError(f"{path} is a colour picture. Give the CT volume itself.")
            if "vox_offset" in header:
                _require_whole_nifti(path, reader)
            image = reader.Execute()
    except (RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is damaged, truncated or not a volume. Copy or export it again.") from error
    array = np.asarray(_Voxels(image))
    array = (np.moveaxis(array, -1, 0) if components > 1 else array).reshape(-1, *(*size, 1)[2::-1])
    return ImageFile(array, *_placement(image, header), header)
