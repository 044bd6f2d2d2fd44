import numpy as np
import pytest
from PySide6 import QtWidgets
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from support.slicer_host.actions import (
    TO_RAS,
    add_markups,
    apply,
    load_volume,
    open_panel,
    slice_centre_ras,
    slice_label,
)

SCORING, CORRECTION = "MotionArtifactScoring", "CoMPACTCorrection"


def column(table, name):
    values = table.GetTable().GetColumnByName(name)
    return [values.GetValue(row) for row in range(table.GetNumberOfRows())]


@pytest.fixture(params=["plain", "flipped", "transformed"])
def inputs(request, host, moving, segment):
    """A volume node, a curve node, and the matrix from the volume's RAS to the world."""
    to_world = np.eye(4)
    volume = load_volume(reorient(moving, np.diag([-1, 1, -1])) if request.param == "flipped" else moving)
    volume.GetDisplayNode().AutoWindowLevelOff()
    volume.GetDisplayNode().SetWindowLevel(777, 222)
    if request.param == "transformed":
        to_world[:3] = np.column_stack([Rotation.from_rotvec([0.5, -0.3, 0.9]).as_matrix(), [40, -70, 15]])
        transform = host.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
        transform.SetMatrixTransformToParent(host.util.vtkMatrixFromArray(to_world))
        volume.SetAndObserveTransformNodeID(transform.GetID())
    world_mm = (segment.points_mm * TO_RAS @ to_world[:3, :3].T + to_world[:3, 3]) * TO_RAS
    return volume, add_markups(cal.Centerline("RCA", world_mm)), to_world


def test_scoring_gives_what_the_library_gives(inputs, correction):
    volume, curve, to_world = inputs
    panel, expected = open_panel(SCORING, volume, [curve]), correction.vessels[0].before
    assert apply(panel) == "Done."
    table = panel.parameters.result
    assert column(table, "level") == pytest.approx(expected.level, abs=0.01)
    [vessels] = panel.logic.relatedNodes(table, "vessels")
    assert vessels.GetPolyData().GetScalarRange() == pytest.approx(
        (expected.level.min(), expected.level.max()), abs=0.01
    )
    assert vessels.GetParentTransformNode() == volume.GetParentTransformNode()
    assert vessels.GetNthDisplayNode(1).IsA("vtkMRMLColorLegendDisplayNode")

    vessels.GetScene().GetNodeByID("vtkMRMLSliceNodeRed").SetSliceOffset(-99)
    panel.findingsView.table.cellClicked(0, 0)
    worst_ras = expected.points_mm[expected.level.argmax()] * TO_RAS
    assert slice_centre_ras() == pytest.approx(to_world[:3] @ [*worst_ras, 1], abs=0.1)


def test_correction_gives_what_the_library_gives(host, inputs, correction):
    volume, curve, _ = inputs
    panel, before = open_panel(CORRECTION, volume, [curve]), host.util.arrayFromVolume(volume).copy()
    assert apply(panel) == "Done."
    result = panel.parameters.result
    matrices = [host.util.vtkMatrixFromArray(np.eye(4)) for _ in range(2)]
    for node, matrix in zip((volume, result), matrices, strict=True):
        node.GetIJKToRASMatrix(matrix)
    ijk_to_ras, result_ijk_to_ras = map(host.util.arrayFromVTKMatrix, matrices)
    assert np.allclose(result_ijk_to_ras, ijk_to_ras)
    expected = reorient(correction.volume, TO_RAS[:, None] * ijk_to_ras[:3, :3]).array
    assert np.abs(host.util.arrayFromVolume(result) - expected).max() <= 8
    assert np.array_equal(host.util.arrayFromVolume(volume), before)
    assert result.GetParentTransformNode() == volume.GetParentTransformNode()
    assert (result.GetDisplayNode().GetWindow(), result.GetDisplayNode().GetLevel()) == (777, 222)

    panel.comparisonSlider.value = 25
    layers = host.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    shown = (layers.GetBackgroundVolumeID(), layers.GetForegroundVolumeID(), layers.GetForegroundOpacity())
    assert shown == (volume.GetID(), result.GetID(), 0.25)
    assert slice_label() == "75 % before, 25 % after"
    panel.findingsView.viewSelector.activated(1)
    assert [slice_label(name) for name in ("Red", "Green", "Yellow")] == ["Before  |  After"] * 2 + [""]
    assert layers.GetBackgroundVolumeID() == panel.logic.relatedNodes(result, "straightened")[0].GetID()


@pytest.mark.parametrize("name", [SCORING, CORRECTION])
def test_a_scene_keeps_parameters_and_results(host, monkeypatch, tmp_path, moving, segment, name):
    curve = add_markups(cal.Centerline('R<b>CA, "1"', segment.points_mm))
    panel = open_panel(name, load_volume(moving), [curve])
    panel.controls["device"].currentIndex = 1
    assert apply(panel) == "Done."

    def state():
        result, table = panel.parameters.result, panel.findingsView.table
        related = {
            role: [node.GetName() for node in panel.logic.relatedNodes(result, role)]
            for role in ("findings", "vessels", "arrows", "chart", "series", "straightened", "summary")
        }
        monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "report.html"), ""))
        (tmp_path / "report.html").unlink(missing_ok=True)
        panel.findingsView.reportButton.click()
        panel.findingsView.plotButton.click()
        display = panel.logic.relatedNodes(result, "vessels")[0].GetDisplayNode()
        return {
            "related": related,
            "inputs": [
                node.GetName() for node in (panel.parameters.inputVolume, *panel.centerlineSelector.checkedNodes())
            ],
            "device": panel.controls["device"].currentText,
            "cells": [table.item(0, n).text() for n in range(table.columnCount)],
            "report": (tmp_path / "report.html").read_text("utf-8").strip(),
            "colour": display.GetColorNode().GetScalarsToColors().GetColor(10),
            "levels": np.round(
                panel.logic.relatedNodes(result, "vessels")[0].GetPolyData().GetScalarRange(), 3
            ).tolist(),
            "voxels": result.IsA("vtkMRMLVolumeNode") and int(host.util.arrayFromVolume(result).sum()),
        }

    saved = state()
    assert saved["cells"][0] == "R<b>CA, ”1”"
    assert host.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    host.mrmlScene.Clear(0)
    assert (panel.parameters.result, panel.findingsView.table.rowCount) == (None, 0)
    assert host.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    assert state() == saved


def test_expert_options_reach_the_library(moving, segment):
    panel = open_panel(CORRECTION, load_volume(moving), [add_markups(segment)])
    assert panel.expertSection.collapsed
    panel.controls["viewAngles"].text = "38,42"
    assert "'38,42' is not a view angle" in apply(panel)
    panel.controls["viewAngles"].text = "38 42"
    panel.controls["shotBoundaries"].text = str(segment.points_mm[12, 2])
    panel.controls["iterations"].value = 1
    assert apply(panel) == "Done."
    assert column(panel.logic.relatedNodes(panel.parameters.result, "shots")[0], "view_angle_deg") == [38, 42]
    assert "iteration 2" not in panel.jobControls.logView.plainText


def test_a_sequence_gives_the_best_phase(host, moving, still, segment):
    sequence = host.mrmlScene.AddNewNodeByClass("vtkMRMLSequenceNode", "phases")
    sequence.SetIndexUnit("%")
    for percent, volume in (("40", moving), ("75", still)):
        sequence.SetDataNodeAtValue(load_volume(volume), percent)
    browser = host.mrmlScene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    panel = open_panel(SCORING, sequence, [add_markups(segment)])
    assert apply(panel) == "Done."
    assert column(panel.logic.relatedNodes(panel.parameters.result, "findings")[0], "Best phase") == ["75 %"]
    assert browser.GetSelectedItemNumber() == 1


def test_entering_suggests_inputs(host, moving, segment):
    for kind in ("LabelMapVolume", "MarkupsClosedCurve"):
        host.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node")
    volume, curve, panel = load_volume(moving), add_markups(segment), open_panel(CORRECTION)
    panel.enter()
    assert (panel.controls["inputVolume"].currentNode(), panel.centerlineSelector.checkedNodes()) == (volume, (curve,))


@pytest.mark.parametrize("name", [SCORING, CORRECTION])
def test_a_raw_scan_replaces_the_volume(raw, name):
    panel = open_panel(name, None, [add_markups(raw.line)])
    panel.controls["rawScan"].text, panel.controls["phases"].text = str(raw.path), "75"
    if name == CORRECTION:
        panel.controls["iterations"].value = 1
    assert apply(panel) == "Done."
    [expected] = cal.score_motion(cal.reconstruct_coronaries(raw.moving, [raw.line], phase_percent=75), [raw.line])
    [findings], [scan] = (panel.logic.relatedNodes(panel.parameters.result, role) for role in ("findings", "input"))
    assert max(column(findings, "Peak level")) == pytest.approx(expected.level.max(), abs=0.06)
    assert scan.GetSpacing() == (0.45, 0.45, 0.5)


def test_one_click_finds_the_coronaries_as_curves_and_shows_the_shots(host, heart):
    rca = [cal.Centerline("RCA", (points_mm := heart.centerlines[0].points_mm)[heart.volume.contains(points_mm)])]
    moving = cal.add_motion(heart.volume, rca, cal.AxialMotion(6), stack_mm=20, step_mm=2)
    panel = open_panel(CORRECTION, load_volume(moving))
    panel.controls["iterations"].value = 2
    assert apply(panel) == "Done."
    result = panel.parameters.result
    found = panel.logic.relatedNodes(result, "found")
    assert "RCA" in [curve.GetName() for curve in found]
    assert panel.centerlineNodes() == found
    [outline] = panel.logic.relatedNodes(result, "segmentation")
    assert outline.GetSegmentation().GetSegmentIdBySegmentName("Heart")
    assert "2 shots of a scan with one tube" in panel.protocolLabel.text
    assert panel.logic.relatedNodes(result, "seams")[0].GetPolyData().GetNumberOfCells() > 0
    panel.findingsView.viewSelector.activated(len(found) + 1)
    [axial] = panel.logic.relatedNodes(result, "axial")
    assert host.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode").GetBackgroundVolumeID() == axial.GetID()
    before, after = np.split(host.util.arrayFromVolume(axial), 2, axis=2)
    assert 0 < np.mean(before != after) < 1
