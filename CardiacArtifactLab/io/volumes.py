"""Reading and writing volumes in whichever format a path names."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..core.errors import InputError
from ..core.files import FilePath
from ..core.padding import lower_high_padding
from ..core.volume import Volume
from .archives import unpacked
from .ct_pd import first_view_header
from .dicom import read_series
from .dicom_files import read_header
from .dicom_grouping import heights_mm
from .dicom_output import Source, write_series
from .dicom_series import Series, find_series
from .image_output import write_image
from .itk_images import SUFFIXES, is_image_file, read_image_file
from .scans import is_scan


@dataclass(frozen=True)
class _Choice:
    """One of the volumes at a path. Cardiac phases have the same `grid`."""

    label: str
    slices: int
    grid: Hashable
    load: Callable[[], Volume]

    def read(self) -> Volume:
        lower_high_padding(volume := self.load())
        return volume


def _image_at(path: Path) -> Path | None:
    """The image file itself, or the only one in a folder without DICOM."""
    if not path.is_dir():
        return path if is_image_file(path) else None
    files = [file for file in path.rglob("*") if file.is_file() and not file.name.startswith(".")]
    images = list(filter(is_image_file, files))
    return images[0] if len(images) == 1 and all(read_header(file) is None for file in files) else None


def _series_choice(series: Series) -> _Choice:
    heights, lowest = heights_mm(series.frames), min(series.frames, key=lambda frame: frame.height_mm)
    grid = (lowest.shape, *lowest.pixel_mm.round(3), *(lowest.axes @ lowest.position_mm).round(1), len(heights))
    return _Choice(series.label, len(heights), (*grid, round(heights[0], 1)), partial(read_series, series))


@contextmanager
def _choices(path: Path) -> Iterator[list[_Choice]]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with unpacked(path) as place:
        if (image := _image_at(place)) is None:
            yield list(map(_series_choice, find_series(place)))
            return
        file = read_image_file(image)
        if file.array.shape[1] == 1:
            raise InputError(f"{image} is a 2D picture. Give a 3D CT volume.")
        labels = file.labels if len(file.array) > 1 else [image.name]
        yield [_Choice(label, file.array.shape[1], (), partial(file.volume, n)) for n, label in enumerate(labels)]


def _choose(path: Path, found: list[_Choice]) -> InputError:
    choices = "; ".join(f"{n}: {choice.label}, {choice.slices} slices" for n, choice in enumerate(found, 1))
    return InputError(f"Choose one of the volumes in {path} with --series N (series=N in Python). {choices}.")


def _index(path: Path, found: list[_Choice], series: int | None) -> int:
    if len(found) == 1 and (series is None or is_image_file(path)):
        return 0
    if series is None or not 1 <= series <= len(found):
        raise _choose(path, found)
    return series - 1


def read_volume(path: FilePath, *, series: int | None = None) -> Volume:
    """Read a CT volume from DICOM, NRRD, NIfTI or MetaImage.

    Slices that are tilted or unevenly spaced are resampled to a rectangular grid, with a warning.

    Args:
        path: An image file, a DICOM folder, one file of a DICOM series, or a zip file that holds any of these.
        series: Which volume to read, from 1, where there are several. Without it, the error lists them.

    Returns:
        The volume, in HU and LPS millimetres.

    Example:
        >>> volume = cal.read_volume("scan.nrrd")
    """
    with _choices(path := Path(path)) as found:
        return found[_index(path, found, series)].read()


def read_phases(path: FilePath) -> dict[str, Volume]:
    """Read all cardiac phases: the volumes of a 4D file, or the DICOM volumes that share a grid.

    Args:
        path: Anything that `read_volume` takes.

    Returns:
        The volumes by name. A path that holds one volume gives just that.

    Example:
        >>> list(cal.read_phases("scan.nrrd"))
        ['scan.nrrd']
    """
    with _choices(path := Path(path)) as found:
        if len(found) == 1 and is_image_file(path):
            return {path.name: found[0].read()}
        by_grid: dict[Hashable, dict[str, _Choice]] = {}
        for number, choice in enumerate(found, 1):
            by_grid.setdefault(choice.grid, {})[f"{number}: {choice.label}"] = choice
        groups = [group for group in by_grid.values() if len(group) > 1 or len(found) == 1]
        if len(groups) != 1:
            raise _choose(path, found)
        return {name: choice.read() for name, choice in groups[0].items()}


def names_dicom_folder(path: FilePath) -> bool:
    return not Path(path).name.endswith(SUFFIXES) and (Path(path).is_dir() or not Path(path).suffix)


def require_volume_name(path: FilePath) -> None:
    if not Path(path).name.endswith(SUFFIXES):
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(SUFFIXES)}.")


def _source(path: Path, series: int | None) -> Source | None:
    if is_scan(path):
        return Source(header, []) if (header := first_view_header(path)) else None
    with unpacked(path) as place:
        # A folder of projections holds images, and no DICOM.
        if not any(map(read_header, filter(Path.is_file, place.rglob("*") if place.is_dir() else [place]))):
            return None
        found = find_series(place)
        frames = found[_index(path, list(map(_series_choice, found)), series)].frames
        return Source(read_header(frames[0].path), frames)


def write_volume(
    volume: Volume,
    path: FilePath,
    *,
    derived_from: FilePath | None = None,
    series: int | None = None,
    description: str = "Derived volume",
) -> None:
    """Write a volume as NRRD, NIfTI, MetaImage or a derived DICOM series. It appears whole or not at all.

    Args:
        volume: The volume to write. DICOM rounds it to whole HU.
        path: A file whose ending names the format, or a new or empty folder for DICOM.
        derived_from: The input that the volume was made from. If that is DICOM, a DICOM output keeps its patient,
            study, window and cardiac phase, and refers to its images.
        series: Which volume of `derived_from` it was, from 1.
        description: The description of a DICOM series.

    Example:
        >>> cal.write_volume(volume, "copy.nii.gz")
    """
    if names_dicom_folder(path):
        source = None if derived_from is None else _source(Path(derived_from), series)
        write_series(volume, Path(path), source, description)
    else:
        require_volume_name(path)
        write_image(volume, Path(path))
