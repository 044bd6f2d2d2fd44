"""Surfaces in RAS from points in LPS."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from CardiacArtifactLab.core.centerline import RAS_TO_LPS


def points_of(points_mm: np.ndarray) -> Any:
    data, points = vtk.vtkPolyData(), vtk.vtkPoints()
    points.SetData(numpy_to_vtk(points_mm * RAS_TO_LPS, deep=True))
    data.SetPoints(points)
    return data


def tube(points: Any, radius_mm: float) -> Any:
    """Along the points, or a ball on a single one. It carries their scalars."""
    if (count := points.GetNumberOfPoints()) == 1:
        ball, shape = vtk.vtkSphereSource(), vtk.vtkGlyph3D()
        ball.SetRadius(2 * radius_mm)
        shape.SetSourceConnection(ball.GetOutputPort())
        shape.ScalingOff()
        shape.SetColorModeToColorByScalar()
    else:
        lines, shape = vtk.vtkCellArray(), vtk.vtkTubeFilter()
        lines.InsertNextCell(count, list(range(count)))
        points.SetLines(lines)
        shape.SetRadius(radius_mm)
        shape.SetNumberOfSides(12)
        shape.CappingOn()
    shape.SetInputData(points)
    shape.Update()
    return shape.GetOutput()


def merged(surfaces: Iterable[Any]) -> Any:
    together = vtk.vtkAppendPolyData()
    for surface in surfaces:
        together.AddInputData(surface)
    together.Update()
    return together.GetOutput()
