"""Reading and writing centerlines in whichever format a path names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.centerline import Centerline
from ..core.errors import InputError, warn
from ..core.files import FilePath, files_under, listed, natural_order
from ..core.label_maps import centerlines_of_labels
from ..core.limits import MAX_POINTS, require_at_most
from .archives import unpacked
from .contents import Kind, OnlySurface, kind_of, wrong_kind
from .itk_images import SUFFIXES, is_image_file, read_image_file
from .markups import read_markups, write_markups
from .point_tables import read_fcsv, read_point_table

CURVE_KINDS = ((".mrk.json", ".fcsv"), (".vtp", ".vtk"))
FOLDER_KINDS = (*CURVE_KINDS, (".csv", ".tsv", ".txt", ".dat", ".xlsx"), (".seg.nrrd",), SUFFIXES, (".dcm",))
"""A folder gives the files of the first kind that has centerlines, since a saved scene has tables and volumes too."""
WANTED = "centerlines as markups, poly data or a table, or the vessels as a label map"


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
        # Some tools write the background as NaN.
        np.nan_to_num((labels := file.volume(layer)).array, copy=False)
        centerlines += centerlines_of_labels(labels, path.name.split(".")[0], names)
    return centerlines


def _read_file(path: Path) -> list[Centerline]:
    kind, suffix = kind_of(path), path.suffix.lower()
    if is_image_file(path):
        return _read_label_map(path)
    if kind is Kind.DICOM:
        from .dicom_segments import read_segments  # pydicom is slow to load.

        return [line for name, mask in read_segments(path) for line in centerlines_of_labels(mask, name)]
    if kind is Kind.POLYDATA or (kind in (Kind.TEXT, Kind.MARKUP) and suffix in CURVE_KINDS[1]):
        from .polydata import read_polydata  # So is VTK.

        return read_polydata(path)
    if kind is Kind.JSON or (kind is Kind.TEXT and suffix == ".json"):
        return read_markups(path)
    if kind in (Kind.TEXT, Kind.WORKBOOK, Kind.EMPTY):
        return read_fcsv(path) if suffix == ".fcsv" else read_point_table(path)
    raise wrong_kind(path, kind, WANTED)


def _read_among(files: list[Path], source: Path) -> list[Centerline]:
    """Surfaces are passed over, and so are end points that lie beside the poly data that was made from them."""
    files = sorted((file for file in files if not file.name.startswith(".")), key=lambda file: natural_order(str(file)))
    chosen: dict[Path, list[Centerline]] = {}
    surface = None
    for suffixes in FOLDER_KINDS:
        has_curves = any(len(line.points_mm) > 2 for lines in chosen.values() for line in lines)
        if has_curves or (chosen and suffixes not in CURVE_KINDS):
            break
        found = {}
        for file in (file for file in files if file.name.lower().endswith(suffixes)):
            try:
                found[file] = _read_file(file)
            except OnlySurface as error:
                surface = error
        chosen = {file: lines for file, lines in found.items() if lines} or chosen
    if surface and not chosen:
        raise surface
    known = tuple(suffix for suffixes in FOLDER_KINDS[:-2] for suffix in suffixes)
    if chosen and (others := [file.name for file in files if file not in chosen and file.name.lower().endswith(known)]):
        warn(f"Of {source}, only the files like {next(iter(chosen)).name} are read, and not {listed(others)}.")
    return [line for lines in chosen.values() for line in lines]


def read_centerlines(path: FilePath) -> list[Centerline]:
    """Read centerlines from curves, poly data, a table of points or a label map of the arteries.

    Args:
        path: A `.mrk.json`, `.fcsv`, `.vtp` or `.vtk` file, a table, a label map in NRRD, NIfTI or MetaImage, a
            DICOM segmentation, or a folder or archive of such files.

    Returns:
        One centerline for each vessel or branch, in LPS millimetres.

    Example:
        >>> centerlines = cal.read_centerlines("tree.mrk.json")
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with unpacked(path) as place:
        if place.is_dir():
            files = list(filter(Path.is_file, path.iterdir())) if place == path else files_under(place)
            centerlines = _read_among(files, path)
        else:
            centerlines = _read_file(path)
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
