"""Centerline trees from VTK poly data, as VMTK, ParaView and Slicer write them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.parsers import expat

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkIOLegacy import vtkPolyDataReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.limits import MAX_POINTS, MAX_TEXT_BYTES, MAX_XML_DEPTH, MAX_XML_ELEMENTS, require_at_most
from ..core.trees import joined, numbered, own_stretches
from .contents import OnlySurface
from .point_lists import parted_at_jumps, stated_scale

COUNTS = rb"NumberOf(?:Points|Lines|Verts|Strips|Polys|Tuples)\s*=\s*[\"'] *(\d{1,30})"
LEGACY_COUNTS = rb"(?im)^\s*(?:POINTS|LINES|VERTICES|POLYGONS|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)\s+(\d{1,30})"
LEGACY_SIZES = rb"(?im)^[ \t]*[a-z_]\w* (\d{1,30}) (\d{1,30})(?: [a-z_]\w*)?[ \r]*$"
PIECE_POINTS = 5
"""Lines of so few points are pieces of a curve, as skeleton and graph tools write them."""


def branches(polydata: vtkPolyData, name: str) -> list[Centerline]:
    """The centerlines of the lines, in the data's own coordinates."""
    if not polydata.GetNumberOfLines():
        return []
    points_mm, cells = vtk_to_numpy(polydata.GetPoints().GetData()).astype(float), polydata.GetLines()
    numbers = vtk_to_numpy(cells.GetConnectivityArray())
    if not (np.isfinite(points_mm).all() and ((numbers >= 0) & (numbers < len(points_mm))).all()):
        raise InputError(f"The lines of {name} use points that are missing. Export the centerlines again.")
    lines = [points_mm[ids] for ids in np.split(numbers, vtk_to_numpy(cells.GetOffsetsArray())[1:-1]) if len(ids) > 1]
    if len(lines) > 1 and np.median([len(line) for line in lines]) <= PIECE_POINTS:
        return numbered(name, joined(lines))
    return numbered(name, own_stretches(lines))


@contextmanager
def _complaints() -> Iterator[vtkStringOutputWindow]:
    """VTK tells of a file that is cut short only in its log."""
    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(collected := vtkStringOutputWindow())
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield collected
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)


def _require_plain_xml(path: Path, content: bytes) -> None:
    """VTK keeps every element, and overflows its stack on deep nesting."""
    parser, depth, count = expat.ParserCreate(), 0, 0

    def start(*_: object) -> None:
        nonlocal depth, count
        require_at_most(path, depth := depth + 1, MAX_XML_DEPTH, "or more levels of nested elements")
        require_at_most(path, count := count + 1, MAX_XML_ELEMENTS, "or more elements")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
    # Appended raw data is no XML. Other damage is left for VTK to find.
    with suppress(expat.ExpatError):
        parser.Parse(content)


def _parse(path: Path, content: bytes) -> tuple[vtkPolyData, str]:
    """The data, and the title of a legacy file."""
    is_legacy = content.startswith(b"# vtk")
    if not is_legacy:
        _require_plain_xml(path, content)
    claimed = re.findall(LEGACY_COUNTS if is_legacy else COUNTS, content)
    require_at_most(path, max(map(int, claimed), default=0), MAX_POINTS, "points")
    for count, size in re.findall(LEGACY_SIZES, content) if is_legacy else ():
        require_at_most(path, max(int(count), int(size)), 10 * MAX_POINTS, "values in an array")
    reader = vtkPolyDataReader() if is_legacy else vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    with _complaints() as complaints:
        reader.Update()
    if re.search(r"ERROR:|Error reading", complaints.GetOutput()):
        raise InputError(f"{path} is damaged or not VTK poly data. Export the centerlines again.")
    return reader.GetOutput(), (reader.GetHeader() or "") if is_legacy else ""


def read_polydata(path: Path) -> list[Centerline]:
    """`.vtp` or legacy `.vtk`. LPS, unless the file says RAS as Slicer does."""
    require_at_most(path, path.stat().st_size, MAX_TEXT_BYTES, "bytes")
    polydata, title = _parse(path, path.read_bytes())
    space = polydata.GetFieldData().GetAbstractArray("SPACE")
    scale = stated_scale(path, [title if space is None else space.GetVariantValue(0).ToString()])
    if polydata.GetNumberOfLines():
        whole = branches(polydata, path.stem)
        lines = [part for line in whole for part in parted_at_jumps(path, line.name, line.points_mm)]
    elif polydata.GetNumberOfPolys() or polydata.GetNumberOfStrips():
        raise OnlySurface(f"{path} holds a surface and no lines. Give its centerlines, or the vessels as a label map.")
    elif polydata.GetNumberOfVerts():
        lines = parted_at_jumps(path, path.stem, vtk_to_numpy(polydata.GetPoints().GetData()))
    else:
        lines = []
    return [Centerline(line.name, line.points_mm * scale) for line in lines]
