"""Nodes as Slicer's DICOM loading and its segmentation tools leave them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.jobs import exchange
from support.dicom_files import write_series
from support.slicer_host.actions import add_acquisition_transform, load_volume, open_panel

ARRAY = np.random.default_rng(0).integers(-900, 900, (6, 16, 12)).astype(np.int16)
VOLUME = cal.Volume(ARRAY, (0.5, 0.75, 2), (10, -20, 30))


def test_a_tilted_series_is_worked_on_as_acquired_and_its_result_lies_under_the_study(host):
    from CardiacArtifactLabUI.bridge import volume_from_node
    from CardiacArtifactLabUI.result_set import ResultSet

    node, hierarchy = load_volume(VOLUME), host.mrmlScene.GetSubjectHierarchyNode()
    study = hierarchy.CreateStudyItem(hierarchy.CreateSubjectItem(hierarchy.GetSceneItemID(), "patient"), "study")
    hierarchy.CreateItem(study, node)
    moved = host.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    tilt = add_acquisition_transform(node, np.outer(np.arange(6), [0, -0.75, 0]))
    tilt.SetAndObserveTransformNodeID(moved.GetID())
    with pytest.warns(cal.InputWarning, match="tilted by 20.6"):
        volume = volume_from_node(node)
    assert np.array_equal(volume.array[5, 5:], ARRAY[5])
    results = ResultSet("result", node)
    table = results.add_table("summary", "summary", [{"a": 1}])
    corrected = results.finish(results.add_volume("corrected", "corrected", volume), node)
    assert corrected.GetParentTransformNode() is moved
    assert hierarchy.GetItemParent(hierarchy.GetItemByDataNode(corrected)) == study
    assert hierarchy.GetItemParent(hierarchy.GetItemParent(hierarchy.GetItemByDataNode(table))) == study


def test_a_warning_about_the_nodes_reaches_the_panel(host):
    from CardiacArtifactLabUI.bridge import volume_from_node

    def start():
        volume_from_node(node)
        return SimpleNamespace(step="", warnings=[], log=[], error=None, output=None, poll=lambda: True, cancel=list)

    add_acquisition_transform(node := load_volume(VOLUME), np.outer([0, 0, 0, 0.8, 0.8, 0.8], [0, 0, 1]))
    controls = open_panel("PacemakerMAR").jobControls
    controls.run(start, lambda output: None)
    controls.cancel()
    assert "spacing is uneven" in controls.messageLabel.text


def test_the_acquisition_tags_reach_the_job(host, tmp_path, monkeypatch):
    from CardiacArtifactLabUI.bridge import volume_from_node

    write_series(tmp_path, VOLUME, SpiralPitchFactor=3.2)
    (node := load_volume(VOLUME)).SetAttribute("DICOM.instanceUIDs", "1.2.3 1.2.4")
    database = SimpleNamespace(fileForInstance={"1.2.3": str(tmp_path / "99")}.get)
    monkeypatch.setattr(host, "dicomDatabase", database, raising=False)
    exchange.save(volume_from_node(node), tmp_path / "request.json")
    assert exchange.load(tmp_path / "request.json").tags == {"SpiralPitchFactor": "3.2"}


def test_a_dicom_sequence_is_suggested_and_named_by_its_phases(host):
    from CardiacArtifactLabUI.bridge import phases_from_node

    sequence, browser = (host.mrmlScene.AddNewNodeByClass(f"vtkMRMLSequence{kind}Node") for kind in ("", "Browser"))
    for number in range(2):
        sequence.SetDataNodeAtValue(frame := load_volume(VOLUME), str(number))
        host.mrmlScene.RemoveNode(frame)
    sequence.SetAttribute("MultiVolume.FrameLabels", "40.0,75.0")
    sequence.SetAttribute("MultiVolume.FrameIdentifyingDICOMTagUnits", "%")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    assert list(phases_from_node(sequence)[0]) == ["40 %", "75 %"]
    for name, expected in (("MotionArtifactScoring", sequence), ("CoMPACTCorrection", browser.GetProxyNode(sequence))):
        (panel := host.util.getModuleWidget(name)).enter()
        assert panel.parameters.inputVolume is expected


def test_label_maps_and_visible_segments_are_centerlines(host):
    from CardiacArtifactLabUI.bridge import vessels_from_nodes, write_volume_to_node

    axis_mm = np.linspace([14, -15, 34], [22, -8, 52], 100)
    grid = cal.Volume(np.zeros((44, 40, 40), np.uint8), (0.5, 0.5, 0.6), (10, -20, 30))
    grid.array[KDTree(axis_mm).query(grid.to_mm(np.moveaxis(np.indices((44, 40, 40))[::-1], 0, -1)))[0] < 1.6] = 1
    grid.array[5:40, 34:38, 2:6] = 2
    labels, segments = (host.mrmlScene.AddNewNodeByClass(f"vtkMRML{k}Node") for k in ("LabelMapVolume", "Segmentation"))
    write_volume_to_node(grid, labels)
    segments.CreateDefaultDisplayNodes()
    host.modules.segmentations.logic().ImportLabelmapToSegmentationNode(labels, segments)
    artery, other = segments.GetSegmentation().GetSegmentIDs()
    segments.GetSegmentation().GetSegment(artery).SetName("RCA")
    segments.GetDisplayNode().SetSegmentVisibility(other, False)
    from_labels, _, from_segments = vessels_from_nodes([labels, segments], load_volume(VOLUME), True).centerlines
    assert from_segments.name == "RCA"
    for line in (from_labels, from_segments):
        assert KDTree(axis_mm).query(line.points_mm)[0].max() < 0.7 and line.distances_mm[-1] > 18
