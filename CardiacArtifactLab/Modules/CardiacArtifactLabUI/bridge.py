"""Between MRML nodes in RAS and the library's data in LPS.

Work is done in the volume's own coordinates, before its parent transform, because those are the scanner's.
Centerlines are carried into them, and results go under the same transform.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from CardiacArtifactLab.core.centerline import RAS_TO_LPS, Centerline
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.core.volume import Volume
from CardiacArtifactLab.io.polydata import branches

CENTERLINE_CLASSES = ["vtkMRMLMarkupsCurveNode", "vtkMRMLMarkupsFiducialNode", "vtkMRMLModelNode"]


def volume_from_node(node: Any) -> Volume:
    if not node or not node.IsA("vtkMRMLScalarVolumeNode") or node.GetImageData() is None:
        raise InputError("No CT volume is selected, or it is empty. Select one.")
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASDirectionMatrix(matrix)
    direction = RAS_TO_LPS[:, None] * slicer.util.arrayFromVTKMatrix(matrix)[:3, :3]
    return Volume(slicer.util.arrayFromVolume(node), node.GetSpacing(), RAS_TO_LPS * node.GetOrigin(), direction)


def write_volume_to_node(volume: Volume, node: Any) -> None:
    ijk_to_ras = np.eye(4)
    ijk_to_ras[:3] = RAS_TO_LPS[:, None] * np.column_stack([volume.direction * volume.spacing_mm, volume.origin_mm])
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(ijk_to_ras))
    slicer.util.updateVolumeFromArray(node, np.ascontiguousarray(volume.array))


def absolute(path: Any) -> str | None:
    """For the worker, which has another working folder."""
    return str(Path(path).expanduser().resolve()) if path else None


def browser_of(node: Any) -> Any:
    """The sequence browser that plays a sequence or drives a proxy node, if there is one."""
    for browser in slicer.util.getNodesByClass("vtkMRMLSequenceBrowserNode"):
        if browser.IsProxyNodeID(node.GetID()) or browser.IsSynchronizedSequenceNodeID(node.GetID(), True):
            return browser
    return None


def phases_from_node(node: Any) -> tuple[dict[str, Volume], Any]:
    """A sequence's volumes by phase, or one volume; and the node that places them in the scene."""
    if node is None or not node.IsA("vtkMRMLSequenceNode"):
        volume = volume_from_node(node)
        return {node.GetName(): volume}, node
    phases = {
        f"{node.GetNthIndexValue(n)} {node.GetIndexUnit()}".strip(): volume_from_node(node.GetNthDataNode(n))
        for n in range(node.GetNumberOfDataNodes())
    }
    if not phases:
        raise InputError(f"The sequence '{node.GetName()}' is empty. Select a sequence of CT volumes.")
    browser = browser_of(node)
    return phases, (browser and browser.GetProxyNode(node)) or node.GetNthDataNode(0)


def transformed(points_ras: Iterable[Any], source_transform: Any, target_transform: Any) -> np.ndarray:
    """Points carried from under one transform node to under another; None is the world."""
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(source_transform, target_transform, transform)
    return np.array([transform.TransformDoublePoint(*point) for point in points_ras])


@dataclass
class VesselInputs:
    """Centerlines, point lists to trace through, and the nodes that they came from."""

    centerlines: list[Centerline] = field(default_factory=list)
    waypoints: list[Centerline] = field(default_factory=list)
    nodes: list[Any] = field(default_factory=list)


def _with_descendants(node: Any) -> list[Any]:
    """VMTK nests a tree's branches under its root curve."""
    hierarchy, children = slicer.mrmlScene.GetSubjectHierarchyNode(), vtk.vtkIdList()
    if node.IsA("vtkMRMLMarkupsCurveNode") and (item := hierarchy.GetItemByDataNode(node)):
        hierarchy.GetItemChildren(item, children, True)
    below = (hierarchy.GetItemDataNode(children.GetId(n)) for n in range(children.GetNumberOfIds()))
    return [node, *(child for child in below if child and child.IsA("vtkMRMLMarkupsCurveNode"))]


def _lines_of(node: Any) -> tuple[list[Centerline], Any]:
    """A node's lines in RAS, and the transform that they are under."""
    name = node.GetName()
    if node.IsA("vtkMRMLModelNode"):
        return branches(node.GetPolyData(), name) if node.GetPolyData() else [], node.GetParentTransformNode()
    if not node.IsA("vtkMRMLMarkupsNode"):
        raise InputError(f"'{name}' is not a curve, a point list or a centerline model. Select one of those.")
    placed = [
        n
        for n in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(n) == node.PositionDefined
    ]
    if len(placed) > 1 and node.IsA("vtkMRMLMarkupsCurveNode"):
        return [Centerline(name, vtk_to_numpy(node.GetCurvePointsWorld().GetData()))], None
    return [Centerline(name, slicer.util.arrayFromMarkupsControlPoints(node, True)[placed])] if placed else [], None


def vessels_from_nodes(selected: Any, reference: Any, trace: bool) -> VesselInputs:
    """One node or several, in the coordinates of the `reference` volume.

    With `trace`, a list of two or more points is traced through; otherwise each of its points stands alone.
    """
    roots = [node for node in (selected if isinstance(selected, list | tuple) else [selected]) if node is not None]
    if not roots:
        raise InputError("No centerline is selected. Select a curve, a point list or a centerline model.")
    inputs = VesselInputs(nodes=list(dict.fromkeys(node for root in roots for node in _with_descendants(root))))
    for node in inputs.nodes:
        lines, transform = _lines_of(node)
        if not lines and _with_descendants(node) == [node]:
            raise InputError(f"'{node.GetName()}' holds no points or lines. Place some, or leave it out.")
        for line in lines:
            points_mm = (
                transformed(line.points_mm, transform, reference and reference.GetParentTransformNode()) * RAS_TO_LPS
            )
            if len(points_mm) == 1 or not node.IsA("vtkMRMLMarkupsFiducialNode"):
                inputs.centerlines.append(Centerline(line.name, points_mm))
            elif trace:
                inputs.waypoints.append(Centerline(line.name, points_mm))
            else:
                inputs.centerlines += [Centerline(f"{line.name} {n}", point) for n, point in enumerate(points_mm, 1)]
    return inputs
