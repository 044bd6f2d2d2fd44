"""NRRD, NIfTI and MetaImage volumes, through SimpleITK."""

import gzip
import math
import zlib
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..core.errors import InputError
from ..core.files import atomic_output
from ..core.limits import require_voxel_count
from ..core.volume import Volume

SUFFIXES = (".nrrd", ".nhdr", ".nii", ".nii.gz", ".mha", ".mhd")


def to_image(volume: Volume) -> sitk.Image:
    image = sitk.GetImageFromArray(volume.array)
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetOrigin(volume.origin_mm.tolist())
    image.SetDirection(volume.direction.ravel().tolist())
    return image


def from_image(image: sitk.Image) -> Volume:
    direction = np.reshape(image.GetDirection(), (3, 3))
    return Volume(sitk.GetArrayFromImage(image), np.array(image.GetSpacing()), np.array(image.GetOrigin()), direction)


def _require_whole_nifti(path: Path, header: sitk.ImageFileReader) -> None:
    """ITK fills the missing part of a truncated NIfTI with zeros and says nothing."""
    needed = (
        float(header.GetMetaData("vox_offset")) + math.prod(header.GetSize()) * int(header.GetMetaData("bitpix")) / 8
    )
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        if file.seek(0, 2) < needed:
            raise EOFError


def read_image(path: Path) -> Volume:
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        size = reader.GetSize()
        require_voxel_count(path, size)
        if len(size) < 3 or math.prod(size[3:]) * reader.GetNumberOfComponents() > 1:
            raise InputError(f"{path} is not one 3D volume (it is 2D, colour or a sequence). Save one CT volume alone.")
        if reader.HasMetaDataKey("vox_offset"):
            _require_whole_nifti(path, reader)
        image = reader.Execute()
    except (RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is damaged, truncated or not a volume. Copy or export it again.") from error
    return from_image(image if len(size) == 3 else image[:, :, :, 0])


def write_image(volume: Volume, path: Path) -> None:
    with atomic_output(path) as scratch:
        try:
            sitk.WriteImage(to_image(volume), str(scratch), useCompression=True, compressionLevel=1)
            if path.name.endswith((".nii", ".nii.gz")):
                # ITK's NIfTI writer says nothing when the disk is full.
                header = sitk.ImageFileReader()
                header.SetFileName(str(scratch))
                header.ReadImageInformation()
                _require_whole_nifti(scratch, header)
        except (RuntimeError, EOFError, zlib.error) as error:
            raise OSError("the image writer failed") from error
