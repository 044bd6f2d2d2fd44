"""Reading and writing volumes in whichever format a path names."""

import os
import re
from pathlib import Path

from ..core.errors import InputError
from ..core.files import FilePath, files_under
from ..core.volume import Volume
from .archives import unpacked
from .choices import choices_at, dicom_choices, name_the_rest, one_of, phases_of
from .contents import Kind, kind_of
from .ct_pd import first_view_header
from .dicom_files import read_header
from .dicom_output import Source, write_series
from .dicom_series import NoSeries
from .image_output import write_image
from .itk_images import SUFFIXES, is_image_file
from .scans import is_scan


def read_volume(path: FilePath, *, series: int | None = None) -> Volume:
    """Read a CT volume from DICOM, NRRD, NIfTI or MetaImage.

    Slices that are tilted or unevenly spaced are resampled to a rectangular grid, with a warning.

    Args:
        path: An image file, a DICOM folder, one file of a DICOM series, or a zip or tar archive of these.
        series: Which volume to read, from 1, where there are several. Without it, maps and pictures are passed
            over with a warning; if several volumes remain, the error lists them.

    Returns:
        The volume, in HU and LPS millimetres.

    Example:
        >>> volume = cal.read_volume("scan.nrrd")
    """
    with choices_at(path := Path(path)) as found:
        index = one_of(path, found, series)
        if series is None:
            name_the_rest(path, found, [index])
        return found[index].read()


def read_phases(path: FilePath) -> dict[str, Volume]:
    """Read all cardiac phases: the volumes of a 4D file, or those of the angiography in a DICOM study.

    A warning names the other reconstructions, maps and pictures of a study, which are left out.

    Args:
        path: Anything that `read_volume` takes.

    Returns:
        The volumes by name. A path that holds one volume gives just that.

    Example:
        >>> list(cal.read_phases("scan.nrrd"))
        ['scan.nrrd']
    """
    with choices_at(path := Path(path)) as found:
        if len(found) == 1 and is_image_file(path):
            return {path.name: found[0].read()}
        name_the_rest(path, found, phases := phases_of(path, found))
        return {f"{index + 1}: {found[index].label}": found[index].read() for index in phases}


def names_dicom_folder(path: FilePath) -> bool:
    """What follows the dot in cta_0.6mm is no extension."""
    is_folder = Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep))
    return not Path(path).name.endswith(SUFFIXES) and (is_folder or not re.match(r"\.[A-Za-z]", Path(path).suffix))


def require_volume_name(path: FilePath) -> None:
    if not Path(path).name.endswith(SUFFIXES):
        raise InputError(
            f"Cannot tell the format of {path}. End its name with one of {', '.join(SUFFIXES)}. "
            "For a DICOM series, give a name without a dot, or make the folder first."
        )


def _source(path: Path, series: int | None) -> Source | None:
    if is_scan(path):
        return Source(header, []) if (header := first_view_header(path)) else None
    with unpacked(path) as place:
        if Kind.DICOM not in map(kind_of, files_under(place) if place.is_dir() else filter(Path.is_file, [place])):
            return None
        try:
            found = dicom_choices(place)
        except NoSeries:
            return None
        frames = found[one_of(path, found, series)].frames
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
