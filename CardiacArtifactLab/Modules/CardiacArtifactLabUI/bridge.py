"""Between MRML nodes in RAS and the library's data in LPS.

Work is done in the volume's own coordinates, before its parent transform, because those are the scanner's.
Centerlines are carried into them, and results go under the same transform. An acquisition transform from DICOM loading
is no such placement: it belongs to the scanner's coordinates, and is applied to the voxels.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from CardiacArtifactLab.core.centerline import RAS_TO_LPS, Centerline
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.core.label_maps import centerlines_of_labels
from CardiacArtifactLab.core.padding import has_high_padding, lower_high_padding
from CardiacArtifactLab.core.volume import Volume
from CardiacArtifactLab.io.polydata import branches
from CardiacArtifactLab.io.regridding import from_affine

from .loaded_dicom import acquisition_transform, as_acquired, tags_of

CENTERLINE_CLASSES = [
    *("vtkMRMLMarkupsCurveNode", "vtkMRMLMarkupsFiducialNode", "vtkMRMLModelNode"),
    *("vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode"),
]


def _volume(image: Any, get_ijk_to_ras: Callable[[Any], None]) -> Volume:
    """A view of an image's voxels, if its axes are perpendicular."""
    get_ijk_to_ras(matrix := vtk.vtkMatrix4x4())
    to_lps = RAS_TO_LPS[:, None] * slicer.util.arrayFromVTKMatrix(matrix)[:3]
    if image.GetNumberOfScalarComponents() != 1:
        raise InputError("The volume holds colours or several frames. Load it as a scalar volume or a sequence.")
    array = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return from_affine(array, to_lps[:, :3], to_lps @ [*image.GetExtent()[::2], 1])


def volume_from_node(node: Any) -> Volume:
    if not node or not node.IsA("vtkMRMLScalarVolumeNode") or node.GetImageData() is None:
        raise InputError("No CT volume is selected, or it is empty. Select one.")
    volume = replace(as_acquired(_volume(node.GetImageData(), node.GetIJKToRASMatrix), node), tags=tags_of(node))
    if has_high_padding(volume):
        lower_high_padding(volume := volume.with_array(volume.array.copy()))
    return volume


def placement_of(node: Any) -> Any:
    """The transform node that the coordinates of `volume_from_node` are under; None is the world."""
    return node and (acquisition_transform(node) or node).GetParentTransformNode()


def place_like(node: Any, reference: Any) -> None:
    transform = placement_of(reference)
    node.SetAndObserveTransformNodeID(transform and transform.GetID())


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


def sequence_of(node: Any) -> Any:
    """The sequence whose current frame a proxy node shows, or else the node."""
    browser = node and browser_of(node)
    return (browser and browser.GetSequenceNode(node)) or node


def phase_names(sequence: Any) -> list[str]:
    """DICOM loading numbers the frames from 0, and keeps their cardiac phases in an attribute."""
    count = sequence.GetNumberOfDataNodes()
    values, unit = (sequence.GetAttribute("MultiVolume.FrameLabels") or "").split(","), "FrameIdentifyingDICOMTagUnits"
    if len(set(filter(None, values))) == len(values) == count:
        values, unit = [value.removesuffix(".0") for value in values], sequence.GetAttribute(f"MultiVolume.{unit}")
    else:
        values, unit = [sequence.GetNthIndexValue(n) for n in range(count)], sequence.GetIndexUnit()
    return [f"{value} {unit or ''}".strip() for value in values]


def phases_from_node(node: Any) -> tuple[dict[str, Volume], Any]:
    """A sequence's volumes by phase, or one volume; and the node that places them in the scene."""
    if node is None or not node.IsA("vtkMRMLSequenceNode"):
        volume = volume_from_node(node)
        return {node.GetName(): volume}, node
    phases = {name: volume_from_node(node.GetNthDataNode(n)) for n, name in enumerate(phase_names(node))}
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


def _in_ras(lines: list[Centerline]) -> list[Centerline]:
    return [Centerline(line.name, line.points_mm * RAS_TO_LPS) for line in lines]


def _segment_lines(node: Any) -> list[Centerline]:
    """Those of the visible segments, so that chambers and other organs can be left out by hiding them."""
    copy, display, lines = slicer.vtkMRMLSegmentationNode(), node.GetDisplayNode(), []
    copy.GetSegmentation().DeepCopy(node.GetSegmentation())
    copy.CreateBinaryLabelmapRepresentation()
    for key in copy.GetSegmentation().GetSegmentIDs():
        if display is None or display.GetSegmentVisibility(key):
            copy.GetBinaryLabelmapRepresentation(key, image := slicer.vtkOrientedImageData())
            if not image.IsEmpty():
                name = copy.GetSegmentation().GetSegment(key).GetName()
                lines += centerlines_of_labels(_volume(image, image.GetImageToWorldMatrix), name)
    return lines


def _lines_of(node: Any) -> tuple[list[Centerline], Any]:
    """A node's lines in RAS, and the transform that they are under."""
    name = node.GetName()
    if node.IsA("vtkMRMLModelNode"):
        return branches(node.GetPolyData(), name) if node.GetPolyData() else [], node.GetParentTransformNode()
    if node.IsA("vtkMRMLSegmentationNode"):
        return _in_ras(_segment_lines(node)), node.GetParentTransformNode()
    if node.IsA("vtkMRMLLabelMapVolumeNode"):
        lines = centerlines_of_labels(volume_from_node(node), name) if node.GetImageData() else []
        return _in_ras(lines), placement_of(node)
    if not node.IsA("vtkMRMLMarkupsNode"):
        raise InputError(f"'{name}' is no curve, point list, centerline model or segmentation. Select one of those.")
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
    inputs = VesselInputs(nodes=list(dict.fromkeys(node for root in roots for node in _with_descendants(root))))
    for node in inputs.nodes:
        lines, transform = _lines_of(node)
        if not lines and _with_descendants(node) == [node]:
            raise InputError(f"'{node.GetName()}' holds no points or lines. Place some, or leave it out.")
        for line in lines:
            points_mm = transformed(line.points_mm, transform, placement_of(reference)) * RAS_TO_LPS
            if len(points_mm) == 1 or not node.IsA("vtkMRMLMarkupsFiducialNode"):
                inputs.centerlines.append(Centerline(line.name, points_mm))
            elif trace:
                inputs.waypoints.append(Centerline(line.name, points_mm))
            else:
                inputs.centerlines += [Centerline(f"{line.name} {n}", point) for n, point in enumerate(points_mm, 1)]
    return inputs
