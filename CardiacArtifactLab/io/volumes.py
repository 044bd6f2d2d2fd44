"""Reading and writing volumes in whichever format a path names."""

from pathlib import Path

import pydicom

from ..core.errors import InputError
from ..core.files import FilePath
from ..core.volume import Volume
from .dicom import read_series
from .dicom_output import write_series
from .dicom_series import Frame, find_series, read_header
from .itk_images import SUFFIXES, read_image, write_image
from .scans import is_scan


def _is_image_file(path: Path) -> bool:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    return path.is_file() and path.name.lower().endswith(SUFFIXES)


def _choose(path: Path, found: list[list[Frame]]) -> InputError:
    choices = "; ".join(f"{n}: {frames[0].label}, {len(frames)} slices" for n, frames in enumerate(found, 1))
    return InputError(f"Choose one of the volumes in {path} with --series N (series=N in Python). {choices}.")


def _frames(path: Path, series: int | None) -> list[Frame]:
    found = find_series(path)
    if (series is None and len(found) > 1) or not 1 <= (1 if series is None else series) <= len(found):
        raise _choose(path, found)
    return found[(series or 1) - 1]


def read_volume(path: FilePath, *, series: int | None = None) -> Volume:
    """Read NRRD, NIfTI, MetaImage or DICOM. `series` picks, from 1, among the volumes of a DICOM folder."""
    path = Path(path)
    if _is_image_file(path):
        return read_image(path)
    return read_series(_frames(path, series))


def read_phases(path: FilePath) -> dict[str, Volume]:
    """The volumes at a path, by name. In a DICOM folder, the cardiac phases are the series that share a grid."""
    path = Path(path)
    if _is_image_file(path):
        return {path.name: read_image(path)}
    found = find_series(path)
    by_grid: dict[tuple[float, ...], dict[str, list[Frame]]] = {}
    for number, frames in enumerate(found, 1):
        grid = (len(frames), *frames[0].pixel_mm.round(3), *frames[0].position_mm.round(1))
        by_grid.setdefault(grid, {})[f"{number}: {frames[0].label}"] = frames
    groups = [group for group in by_grid.values() if len(group) > 1 or len(found) == 1]
    if len(groups) != 1:
        raise _choose(path, found)
    return {name: read_series(frames) for name, frames in groups[0].items()}


def names_dicom_folder(path: FilePath) -> bool:
    return not Path(path).name.endswith(SUFFIXES) and (Path(path).is_dir() or not Path(path).suffix)


def require_volume_name(path: FilePath) -> None:
    if not Path(path).name.endswith(SUFFIXES):
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(SUFFIXES)}.")


def _source_header(path: Path, series: int | None) -> pydicom.Dataset | None:
    if is_scan(path) and path.is_dir():
        return next(filter(None, map(read_header, sorted(filter(Path.is_file, path.rglob("*"))))), None)
    return None if is_scan(path) or _is_image_file(path) else read_header(_frames(path, series)[0].path)


def write_volume(
    volume: Volume,
    path: FilePath,
    *,
    derived_from: FilePath | None = None,
    series: int | None = None,
    description: str = "Derived volume",
) -> None:
    """Write NRRD, NIfTI or MetaImage, as the name's ending says; or, to a new or empty folder, a derived DICOM series.

    That has `description`, and keeps the patient and the study if `derived_from` and `series` name a DICOM series.
    """
    if names_dicom_folder(path):
        write_series(
            volume,
            Path(path),
            None if derived_from is None else _source_header(Path(derived_from), series),
            description,
        )
    else:
        require_volume_name(path)
        write_image(volume, Path(path))
