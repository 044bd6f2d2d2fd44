"""Reading and writing centerlines in whichever format a path names."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..core.centerline import Centerline
from ..core.errors import InputError, warn
from ..core.files import FilePath, natural_order
from ..core.label_maps import centerlines_of_labels
from ..core.limits import MAX_POINTS, require_at_most
from .itk_images import SUFFIXES, is_image_file, read_image_file
from .markups import read_markups, write_markups
from .point_tables import read_fcsv, read_point_table

POLYDATA_SUFFIXES = (".vtp", ".vtk")
FOLDER_KINDS = ((".mrk.json", ".fcsv"), POLYDATA_SUFFIXES, (".csv", ".tsv", ".txt", ".dat"), SUFFIXES)
"""A folder gives the files of the first kind that it holds, since a saved scene has tables and volumes too."""


def _read_label_map(path: Path) -> list[Centerline]:
    """A Slicer segmentation names its segments, and may keep overlapping ones in several layers."""
    file, centerlines = read_image_file(path), []
    segments = [key.removesuffix("Name") for key in file.header if re.fullmatch(r"Segment\d+_Name", key)]
    for layer in range(len(file.array)):
        names = {
            int(value): file.header[f"{segment}Name"]
            for segment in segments
            if file.header.get(f"{segment}Layer", "0") == str(layer)
            and (value := file.header.get(f"{segment}LabelValue", "")).isdigit()
        }
        centerlines += centerlines_of_labels(file.volume(layer), path.name.split(".")[0], names)
    return centerlines


def _read_file(path: Path) -> list[Centerline]:
    if path.suffix.lower() in POLYDATA_SUFFIXES:
        from .polydata import read_polydata  # VTK is slow to load.

        return read_polydata(path)
    if is_image_file(path):
        return _read_label_map(path)
    return {".json": read_markups, ".fcsv": read_fcsv}.get(path.suffix.lower(), read_point_table)(path)


def _files_in(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")]
    files.sort(key=lambda file: natural_order(file.name))
    kinds = [[file for file in files if file.name.lower().endswith(suffixes)] for suffixes in FOLDER_KINDS]
    chosen = next(filter(None, kinds), [])
    if others := [file.name for kind in kinds[:-1] if kind != chosen for file in kind]:
        warn(f"Of {folder}, only the files like {chosen[0].name} are read, and not {', '.join(others)}.")
    return chosen


def read_centerlines(path: FilePath) -> list[Centerline]:
    """Read centerlines from curves, poly data, a table of points or a label map of the arteries.

    Args:
        path: A `.mrk.json`, `.fcsv`, `.vtp` or `.vtk` file, a text table, a label map in NRRD, NIfTI or MetaImage,
            or a folder of such files.

    Returns:
        One centerline for each vessel or branch, in LPS millimetres.

    Example:
        >>> centerlines = cal.read_centerlines("tree.mrk.json")
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    centerlines = [line for file in (_files_in(path) if path.is_dir() else [path]) for line in _read_file(file)]
    if not centerlines:
        raise InputError(f"{path} holds no curve, point or labelled vessel. Give at least one centerline.")
    require_at_most(path, sum(len(line.points_mm) for line in centerlines), MAX_POINTS, "points")
    return centerlines


def require_centerline_name(path: FilePath) -> None:
    if not str(path).lower().endswith(".json"):
        raise InputError(f"Centerlines are written as Slicer markups. End the name of {path} with .mrk.json.")


def write_centerlines(centerlines: Sequence[Centerline], path: FilePath) -> None:
    """Write centerlines as Slicer markups curves.

    Args:
        centerlines: The centerlines to write.
        path: A file name that ends with `.mrk.json`.

    Example:
        >>> cal.write_centerlines(centerlines, "copy.mrk.json")
    """
    require_centerline_name(path)
    write_markups(centerlines, Path(path))
