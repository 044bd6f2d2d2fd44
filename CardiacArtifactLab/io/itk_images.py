"""Reading image files: NRRD and MetaImage through SimpleITK, and NIfTI in the same form."""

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

from ..core.errors import InputError
from ..core.limits import require_voxel_count
from ..core.volume import Volume
from .contents import IMAGES, Kind, kind_of, wrong_kind
from .itk_paths import name_to_read
from .regridding import from_affine

SUFFIXES = (".nrrd", ".nhdr", ".nii", ".nii.gz", ".mha", ".mhd")
UNRECOGNISED = (Kind.BINARY, Kind.TEXT)
"""A damaged image, or a MetaImage with a long header."""


def is_image_file(path: Path) -> bool:
    """By its content, or else by its name."""
    if not path.is_file():
        return False
    kind = kind_of(path)
    return kind in IMAGES or (kind in UNRECOGNISED and path.name.lower().endswith(SUFFIXES))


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


@contextmanager
def _with_list_axis(path: Path) -> Iterator[Path]:
    """ITK reads a NRRD axis without a direction only as a list. One that is a time, or unnamed, gets a new header."""
    with path.open("rb") as file:
        header = file.read(2**16).replace(b"\r\n", b"\n").partition(b"\n\n")[0].decode("latin-1")
    stated = re.search(r"(?m)^space directions:(.*none.*)", header)
    if not stated or re.search(r"(?mi)^kinds:.*(list|vector|color)|^data ?file:", header):
        yield path
        return
    kinds = " ".join("list" if axis == "none" else "domain" for axis in re.findall(r"none|\(", stated[1]))
    lines = [line for line in header.split("\n") if not line.startswith("kinds:")]
    lines += [f"kinds: {kinds}", f"line skip: {header.count(chr(10)) + 2}", f"data file: {path.resolve()}\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "image.nhdr").write_text("\n".join(lines), "utf-8")
        yield Path(folder, "image.nhdr")


def _read_with_itk(path: Path, image_io: str) -> ImageFile:
    with _with_list_axis(path) as readable, name_to_read(readable) as name:
        reader = sitk.ImageFileReader()
        reader.SetImageIO(image_io)
        reader.SetFileName(name)
        reader.ReadImageInformation()
        size, components = reader.GetSize(), reader.GetNumberOfComponents()
        require_voxel_count(path, [*size, components] if components > 1 else size)
        header = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
        is_list = "list" in (text for key, text in header.items() if key.startswith("NRRD_kinds"))
        if components in (3, 4) and reader.GetPixelID() == sitk.sitkVectorUInt8 and not is_list:
            raise InputError(f"{path} is a colour picture. Give the CT volume itself.")
        image = reader.Execute()
    array = np.asarray(_Voxels(image))
    array = (np.moveaxis(array, -1, 0) if components > 1 else array).reshape(-1, *(*size, 1)[2::-1])
    steps_mm, axes = np.eye(3), min(len(size), 3)
    steps_mm[:axes, :axes] = (np.reshape(image.GetDirection(), (len(size), -1)) * image.GetSpacing())[:axes, :axes]
    return ImageFile(array, steps_mm, np.array([*image.GetOrigin(), 0][:3]), header)


def read_image_file(path: Path) -> ImageFile:
    """A 2D image is a volume of one slice."""
    kind = kind_of(path)
    try:
        if kind is Kind.NIFTI:
            from .nifti import read_nifti  # NiBabel is slow to load.

            array, affine = read_nifti(path)
            return ImageFile(array, affine[:, :3], affine[:, 3], {})
        if kind in IMAGES or kind in UNRECOGNISED:
            return _read_with_itk(path, "NrrdImageIO" if kind is Kind.NRRD else "MetaImageIO")
    except (RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is damaged, truncated or not a volume. Copy or export it again.") from error
    raise wrong_kind(path, kind, "an image in NRRD, NIfTI or MetaImage")
