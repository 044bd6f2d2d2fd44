"""Centerline trees from VTK poly data, as VMTK writes them."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from ..core.centerline import RAS_TO_LPS, Centerline
from ..core.errors import InputError
from ..core.limits import MAX_POINTS, MAX_TEXT_BYTES, require_at_most

SHARED_WITHIN_MM = 0.5


def branches(polydata: vtkPolyData, name: str) -> list[Centerline]:
    """One centerline per line, in the data's own coordinates.

    VMTK's lines all run from the root, so each but the longest keeps only the stretch that is its own.
    """
    if not polydata.GetNumberOfLines():
        return []
    points_mm, cells = vtk_to_numpy(polydata.GetPoints().GetData()), polydata.GetLines()
    point_ids = np.split(vtk_to_numpy(cells.GetConnectivityArray()), vtk_to_numpy(cells.GetOffsetsArray())[1:-1])
    lines = [Centerline(name, points_mm[ids]) for ids in point_ids if len(ids) > 1]
    kept: list[np.ndarray] = []
    covered: list[np.ndarray] = []
    for line in sorted(lines, key=lambda line: -line.distances_mm[-1]):
        own = np.arange(len(line.points_mm))
        if covered:
            own = own[KDTree(np.concatenate(covered)).query(line.points_mm)[0] > SHARED_WITHIN_MM]
        if len(own):
            kept.append(line.points_mm[max(own[0] - 1, 0) : own[-1] + 2])
            covered.append(line.resampled(SHARED_WITHIN_MM / 2).points_mm)
    return [Centerline(name if len(kept) == 1 else f"{name} {n}", points) for n, points in enumerate(kept, 1)]


def read_vtp(path: Path) -> list[Centerline]:
    """LPS, unless Slicer marked the file as RAS."""
    require_at_most(path, path.stat().st_size, MAX_TEXT_BYTES, "bytes")
    claimed = re.findall(
        rb"NumberOf(?:Points|Lines|Verts|Strips|Polys|Tuples)\s*=\s*[\"'] *(\d{1,30})", path.read_bytes()
    )
    require_at_most(path, max(map(int, claimed), default=0), MAX_POINTS, "points")
    reader, errors = vtkXMLPolyDataReader(), []
    for source in (reader, reader.GetExecutive()):
        source.AddObserver("ErrorEvent", lambda *_: errors.append(True))
    reader.SetFileName(str(path))
    reader.Update()
    if errors:
        raise InputError(f"{path} is damaged or not VTK poly data. Export the centerlines again.")
    space = reader.GetOutput().GetFieldData().GetAbstractArray("SPACE")
    scale = RAS_TO_LPS if space is not None and space.GetVariantValue(0).ToString() == "RAS" else 1
    return [Centerline(line.name, line.points_mm * scale) for line in branches(reader.GetOutput(), path.stem)]
