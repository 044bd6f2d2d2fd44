import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from support.slicer_host import services
from support.slicer_host.actions import TO_RAS, add_markups, apply, choose, load_volume, open_panel


def layers(host):
    node = host.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    return node.GetBackgroundVolumeID(), node.GetForegroundVolumeID(), node.GetForegroundOpacity()


def test_pacemaker_mar_gives_what_the_library_gives_and_survives_saving(host, tmp_path, paced, unpaced):
    flipped = np.diag([-1, 1, -1])
    panel = open_panel("PacemakerMAR", volume := load_volume(reorient(paced.volume, flipped)))
    assert apply(panel) == "Done."
    panel.comparisonSlider.value = 25
    assert layers(host) == (volume.GetID(), panel.result().GetID(), 0.25)
    assert host.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    host.mrmlScene.Clear(0)
    assert panel.resultLabel.text == ""
    assert host.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)

    result = panel.result()
    assert panel.resultLabel.text == unpaced.message
    assert np.abs(host.util.arrayFromVolume(result) - reorient(unpaced.volume, flipped).array).max() <= 1
    [segmentation], [model] = (panel.logic.relatedNodes(result, role) for role in ("segmentation", "leads"))
    keys = segmentation.GetSegmentation().GetSegmentIDs()
    segments = [host.util.arrayFromSegmentBinaryLabelmap(segmentation, key, result) > 0 for key in keys]
    assert len(segments) == len(unpaced.curves) and all(segment.any() for segment in segments)
    assert np.array_equal(np.sum(segments, axis=0), reorient(unpaced.leads, flipped).array > 0)
    axes_mm = KDTree(np.concatenate([curve.points_mm for curve in unpaced.curves]))
    assert axes_mm.query(host.util.arrayFromModelPoints(model) * TO_RAS)[0].max() < 1.2
    panel.logic.exportReport(result, tmp_path / "report.html")
    assert unpaced.message in (tmp_path / "report.html").read_text("utf-8")


def test_pacemaker_mar_says_when_there_is_no_lead_and_takes_a_raw_scan(raw):
    panel = open_panel("PacemakerMAR")
    assert "No CT volume" in apply(panel)
    for name, text in {"rawScan": str(raw.path), "phases": "75", "size": "40 40 12", "spacing": "1 1 2"}.items():
        panel.controls[name].text = text
    choose(panel.controls["method"], "nmar")
    assert apply(panel) == "Done."
    assert panel.resultLabel.text.startswith("No metal was found")
    assert panel.logic.relatedNodes(panel.result(), "input")[0].GetSpacing() == (1, 1, 2)


def test_cbct_reduction_gives_what_the_library_gives_with_a_difference_view(host, breathing):
    panel = open_panel("CBCTMotionReduction", load_volume(breathing.slab))
    panel.controls["truth"].currentIndex = 1
    assert apply(panel) == "Done."
    expected = cal.reduce_cbct_motion(breathing.slab, truth="average-amplitude")
    assert np.allclose(host.util.arrayFromVolume(panel.result()), expected.volume.array, atol=0.1)
    assert "not for positioning or contouring" in panel.resultLabel.text
    panel.differenceBox.checked = True
    assert np.allclose(
        host.util.arrayFromVolume(host.mrmlScene.GetNodeByID(layers(host)[0])), expected.difference.array, atol=0.1
    )
    panel.differenceBox.checked = False
    assert layers(host)[1] == panel.result().GetID()


@pytest.mark.parametrize(
    ("module", "sample"), [("PacemakerMAR", "PacemakerPhantom"), ("CBCTMotionReduction", "BreathingChestPhantom")]
)
def test_the_self_test_passes_on_the_sample(host, module, sample):
    assert Path(services.sample_sources[sample].thumbnail).exists()
    getattr(sys.modules[module], f"{module}Test")().runTest()


def test_slicers_own_reader_opens_a_derived_series(host, tmp_path, paced):
    from CardiacArtifactLabUI.bridge import volume_from_node

    cal.write_volume(reorient(paced.volume, np.diag([-1, 1, 1])), tmp_path / "series")
    node, storage = (
        host.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"),
        host.vtkMRMLVolumeArchetypeStorageNode(),
    )
    storage.SetFileName(str(tmp_path / "series/00001.dcm"))
    storage.SetSingleFile(False)
    assert storage.ReadData(node)
    read = reorient(volume_from_node(node))
    assert np.array_equal(read.array, paced.volume.array)
    assert read.to_mm(read.size) == pytest.approx(paced.volume.to_mm(read.size), abs=1e-3)


def test_an_unticked_lead_is_skipped_and_a_drawn_one_is_added(host, paced, unpaced):
    panel = open_panel("PacemakerMAR", volume := load_volume(paced.volume))
    assert apply(panel) == "Done."
    assert [box.checked for box in panel.leadList.boxes] == [True] * len(unpaced.curves)
    for box in panel.leadList.boxes:
        box.click()
    panel.setCenterlineNodes([add_markups(paced.centerlines[1].resampled(8))])
    assert apply(panel) == "Done."
    assert [node.GetName() for node in panel.logic.relatedNodes(panel.result(), "curves")] == ["Marked lead 1"]
    assert not any(box.checked for box in panel.leadList.boxes)
    assert not np.array_equal(host.util.arrayFromVolume(panel.result()), host.util.arrayFromVolume(volume))
    panel.controls["inputVolume"].setCurrentNode(load_volume(paced.truth))
    assert panel.settings()["skip_leads"] is None


def test_measured_breathing_plays_and_survives_saving(host, tmp_path, small_breathing):
    cal.write_scan(small_breathing.scan, tmp_path / "scan.h5")
    panel = open_panel("CBCTMotionReduction")
    for name, text in {"rawScan": str(tmp_path / "scan.h5"), "size": "56 44 18", "spacing": "7 7 7"}.items():
        panel.controls[name].text = text
    assert not panel.playButton.enabled
    assert apply(panel) == "Done."
    assert host.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    host.mrmlScene.Clear(0)
    assert host.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)

    [sequence], [browser], [shown], [signal], [transform] = (
        panel.logic.relatedNodes(panel.result(), role)
        for role in ("breath", "browser", "phase", "signal", "deformation")
    )
    panel.playButton.click()
    assert (browser.GetPlaybackActive(), layers(host)[0]) == (True, shown.GetID())
    assert (sequence.GetNumberOfDataNodes(), signal.GetNumberOfRows()) == (10, 180)
    lung_voxels = [(host.util.arrayFromVolume(sequence.GetDataNodeAtValue(at)) < -500).sum() for at in ("50", "0")]
    assert lung_voxels[0] < lung_voxels[1]
    # On breathing in, the base of a lung sinks.
    assert transform.GetTransformToParent().TransformPoint(70, 0, -20)[2] < -28


def test_slicers_own_reader_plays_written_phases(host, tmp_path, paced):
    from CardiacArtifactLabUI.bridge import phases_from_node

    turned = reorient(paced.volume, [[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    cal.write_phases({"0": turned, "50": turned.with_array(turned.array // 2)}, path := tmp_path / "phases.seq.nrrd")
    sequence, storage = host.mrmlScene.AddNewNodeByClass("vtkMRMLSequenceNode"), host.vtkMRMLVolumeSequenceStorageNode()
    storage.SetFileName(str(path))
    assert storage.ReadData(sequence)
    assert [sequence.GetNthIndexValue(n) for n in range(2)] == ["0", "50"]
    for read in (list(phases_from_node(sequence)[0].values())[1], list(cal.read_phases(path).values())[1]):
        assert np.array_equal(read.array, turned.array // 2)
        assert read.to_mm(read.size) == pytest.approx(turned.to_mm(read.size), abs=1e-3)
