"""What a result changes in Slicer's views besides their layers: the 3D camera, and a label on the slices."""

from typing import Any

import numpy as np
import slicer
import vtk

from .result_set import PREFIX, related_node, related_nodes

SHOWN_ROLES = ("vessels", "arrows", "seams", "leads", "segmentation", "curves", "skipped", "doubtful")
SIDE_BY_SIDE = PREFIX + "SideBySide"
"""The attribute of a volume that holds the image before and, beside it along x, the image after."""
SMALLEST_RADIUS_MM = 20.0


def _aim_cameras(nodes: list[Any]) -> None:
    """Each camera keeps its direction, and moves until the nodes fill its view."""
    box, bounds = vtk.vtkBoundingBox(), [0.0] * 6
    for node in nodes:
        node.GetRASBounds(bounds)
        box.AddBounds(bounds)
    if not box.IsValid():
        return
    centre_ras = np.add(box.GetMinPoint(), box.GetMaxPoint()) / 2
    radius_mm = max(box.GetDiagonalLength() / 2, SMALLEST_RADIUS_MM)
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        distance_mm = radius_mm / np.sin(np.radians(camera.GetViewAngle() / 2))
        position_ras = centre_ras - distance_mm * np.array(camera.GetCamera().GetDirectionOfProjection())
        camera.SetFocalPoint(*centre_ras)
        camera.SetPosition(*position_ras)
        camera.SetParallelScale(radius_mm)
        camera.ResetClippingRange()


def show_in_3d(main: Any) -> None:
    """Look at a result, and hide the models and outlines of earlier ones, which lie in the same places."""
    own = [node for role in SHOWN_ROLES for node in related_nodes(main, role)]
    for node in slicer.util.getNodesByClass("vtkMRMLDisplayableNode"):
        if node.GetAttribute(PREFIX + "Role"):
            node.SetDisplayVisibility(node in own)
    # The outline is drawn only in the slices.
    drawn = [node for node in own if not node.IsA("vtkMRMLSegmentationNode")]
    _aim_cameras(drawn or [main] * main.IsA("vtkMRMLVolumeNode"))


def _label(layers: Any, view: Any) -> str:
    back, front = (
        slicer.mrmlScene.GetNodeByID(key or "")
        for key in (layers.GetBackgroundVolumeID(), layers.GetForegroundVolumeID())
    )
    if back and not front and back.GetAttribute(SIDE_BY_SIDE):
        return "Before  |  After" if view.GetOrientation() in ("Axial", "Coronal") else ""
    if not back or back not in (related_node(front, "input"), related_node(front, "truth")):
        return ""
    percent = round(100 * layers.GetForegroundOpacity())
    return {0: "Before", 100: "After"}.get(percent, f"{100 - percent} % before, {percent} % after")


def _label_slices(*_: Any) -> None:
    if (layout := slicer.app.layoutManager()) is None:
        return
    for name in layout.sliceViewNames():
        widget = layout.sliceWidget(name)
        # Slicer's own annotations take the four corners.
        text, edge = widget.sliceView().cornerAnnotation(), vtk.vtkCornerAnnotation.UpperEdge
        if (label := _label(widget.mrmlSliceCompositeNode(), widget.mrmlSliceNode())) != (text.GetText(edge) or ""):
            text.SetText(edge, label)
            widget.sliceView().scheduleRender()


_watched: set[Any] = set()


def keep_slices_labelled() -> None:
    """The label follows the layers, also when the user changes them."""
    for class_name in ("vtkMRMLSliceCompositeNode", "vtkMRMLSliceNode"):
        for node in set(slicer.util.getNodesByClass(class_name)) - _watched:
            node.AddObserver(vtk.vtkCommand.ModifiedEvent, _label_slices)
            _watched.add(node)
    _label_slices()
