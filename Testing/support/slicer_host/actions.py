"""What a user does in Slicer: load data, choose inputs, click and wait."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

import CardiacArtifactLab as cal

TO_RAS = np.array([-1, -1, 1])


def load_volume(volume, name="scan"):
    """Through Slicer's own NRRD reader, which checks the product's bridge independently."""
    node, storage = (
        slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", name),
        slicer.vtkMRMLVolumeArchetypeStorageNode(),
    )
    with tempfile.TemporaryDirectory() as folder:
        cal.write_volume(volume, Path(folder) / "volume.nrrd")
        storage.SetFileName(str(Path(folder) / "volume.nrrd"))
        assert storage.ReadData(node)
    node.CreateDefaultDisplayNodes()
    return node


def add_markups(line, kind="Curve"):
    node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", line.name)
    if kind == "Curve":
        node.SetCurveTypeToLinear()
    slicer.util.updateMarkupsControlPointsFromArray(node, line.points_mm * TO_RAS)
    return node


def open_panel(name, volume=None, centerlines=()):
    panel = slicer.util.getModuleWidget(name)
    panel.enter()
    panel.controls["inputVolume"].setCurrentNode(volume)
    for node in centerlines:
        panel.centerlineSelector.setCheckState(node, sys.modules["qt"].Qt.Checked)
    return panel


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, "the panel never finished"
        slicer.app.processEvents()
        time.sleep(0.02)


def wait_for(panel):
    """The panel's message once its job has ended."""
    wait_until(lambda: panel.jobControls.applyButton.enabled)
    return panel.jobControls.messageLabel.text


def apply(panel):
    panel.jobControls.applyButton.click()
    return wait_for(panel)


def slice_centre_ras():
    offsets = {
        name: slicer.mrmlScene.GetNodeByID(f"vtkMRMLSliceNode{name}").GetSliceToRAS()
        for name in ("Yellow", "Green", "Red")
    }
    return np.array([matrix.GetElement(axis, 3) for axis, matrix in enumerate(offsets.values())])


def choose(box, keyword):
    """The panels show words, and keep each keyword as its item's tool tip."""
    box.setCurrentIndex([box.itemData(n, sys.modules["qt"].Qt.ToolTipRole) for n in range(box.count)].index(keyword))


def slice_label(name="Red"):
    text = slicer.app.layoutManager().sliceWidget(name).sliceView().cornerAnnotation()
    return text.GetText(text.UpperEdge) or ""


def add_acquisition_transform(node, shifts_ras):
    """A vector at each corner of each slice."""
    vectors, grid, axes = vtk.vtkImageData(), slicer.vtkOrientedGridTransform(), vtk.vtkMatrix4x4()
    vectors.SetOrigin(node.GetOrigin())
    vectors.SetDimensions(2, 2, len(shifts_ras))
    vectors.SetSpacing(np.multiply(node.GetSpacing(), [*node.GetImageData().GetDimensions()[:2], 1]))
    vectors.GetPointData().SetScalars(numpy_to_vtk(np.repeat(shifts_ras, 4, axis=0), deep=True))
    node.GetIJKToRASDirectionMatrix(axes)
    grid.SetGridDirectionMatrix(axes)
    grid.SetDisplacementGridData(vectors)
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLGridTransformNode")
    transform.SetAndObserveTransformToParent(grid)
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform
