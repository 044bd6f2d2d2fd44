"""Reading and writing volumes in whichever format a path names."""

from pathlib import Path

from ..core.errors import InputError
from ..core.files import FilePath
from ..core.volume import Volume
from .dicom import read_series
from .dicom_series import find_series
from .itk_images import SUFFIXES, read_image, write_image


def _is_image_file(path: Path) -> bool:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    return path.is_file() and path.name.lower().endswith(SUFFIXES)


def read_volume(path: FilePath, *, series: int | None = None) -> Volume:
    """Read NRRD, NIfTI, MetaImage or DICOM. `series` picks, from 1, among the volumes of a DICOM folder."""
    path = Path(path)
    if _is_image_file(path):
        return read_image(path)
    found = find_series(path)
    if (series is None and len(found) > 1) or not 1 <= (1 if series is None else series) <= len(found):
        choices = "; ".join(f"{n}: {frames[0].label}, {len(frames)} slices" for n, frames in enumerate(found, 1))
        raise InputError(f"Choose one of the volumes in {path} with --series N (series=N in Python). {choices}.")
    return read_series(found[(series or 1) - 1])


def read_phases(path: FilePath) -> dict[str, Volume]:
    """Every volume at a path, by name: the cardiac phases of a DICOM folder, or the one volume of a file."""
    path = Path(path)
    if _is_image_file(path):
        return {path.name: read_image(path)}
    return {f"{n}: {frames[0].label}": read_series(frames) for n, frames in enumerate(find_series(path), 1)}


def require_volume_name(path: FilePath) -> None:
    if not Path(path).name.endswith(SUFFIXES):
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(SUFFIXES)}.")


def write_volume(volume: Volume, path: FilePath) -> None:
    """Write NRRD, NIfTI or MetaImage, as the name's ending says."""
    require_volume_name(path)
    write_image(volume, Path(path))
