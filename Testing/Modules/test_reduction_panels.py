import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from support.slicer_host import services
from support.slicer_host.actions import TO_RAS, apply, load_volume, open_panel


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
    segment = host.util.arrayFromSegmentBinaryLabelmap(
        segmentation, segmentation.GetSegmentation().GetNthSegmentID(0), result
    )
    assert np.array_equal(segment > 0, reorient(unpaced.leads, flipped).array == 1)
    axes_mm = KDTree(np.concatenate([curve.points_mm for curve in unpaced.curves]))
    assert axes_mm.query(host.util.arrayFromModelPoints(model) * TO_RAS)[0].max() < 1.2
    panel.logic.exportReport(result, tmp_path / "report.html")
    assert unpaced.message in (tmp_path / "report.html").read_text()


def test_pacemaker_mar_says_when_there_is_no_lead_and_takes_a_raw_scan(raw):
    panel = open_panel("PacemakerMAR")
    assert "No CT volume" in apply(panel)
    for name, text in {"rawScan": str(raw.path), "phases": "75", "size": "40 40 12", "spacing": "1 1 2"}.items():
        panel.controls[name].text = text
    panel.controls["method"].currentText = "nmar"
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
