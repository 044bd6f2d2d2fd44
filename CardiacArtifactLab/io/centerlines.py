"""Reading and writing centerlines in whichever format a path names."""

from collections.abc import Sequence
from pathlib import Path

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.files import FilePath
from ..core.limits import MAX_POINTS, require_at_most
from .markups import read_markups, write_markups
from .point_tables import read_fcsv, read_point_table


def read_centerlines(path: FilePath) -> list[Centerline]:
    """Read `.mrk.json`, `.fcsv`, `.vtp`, or a table of points, into LPS millimetres."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    suffix = path.suffix.lower()
    if suffix == ".vtp":
        from .polydata import read_vtp  # VTK is slow to load.

        centerlines = read_vtp(path)
    else:
        centerlines = {".json": read_markups, ".fcsv": read_fcsv}.get(suffix, read_point_table)(path)
    if not centerlines:
        raise InputError(f"{path} holds no curve or point. Give a file with at least one centerline.")
    require_at_most(path, sum(len(line.points_mm) for line in centerlines), MAX_POINTS, "points")
    return centerlines


def require_centerline_name(path: FilePath) -> None:
    if not str(path).lower().endswith(".json"):
        raise InputError(f"Centerlines are written as Slicer markups. End the name of {path} with .mrk.json.")


def write_centerlines(centerlines: Sequence[Centerline], path: FilePath) -> None:
    """Write Slicer markups curves, `.mrk.json`."""
    require_centerline_name(path)
    write_markups(centerlines, Path(path))
