"""Where a result appears, what it replaces, and which leads and curves are ticked. The methods' answers are given."""

from dataclasses import replace

import numpy as np
import pytest
from vtk.util.numpy_support import vtk_to_numpy

import CardiacArtifactLab as cal
from support.slicer_host.actions import (
    TO_RAS,
    add_acquisition_transform,
    add_markups,
    apply,
    load_volume,
    open_panel,
    slice_centre_ras,
    slice_label,
)

SCORING, METAL = "MotionArtifactScoring", "PacemakerMAR"
FAR_MM = np.array([20.0, -200, 650])
VOLUME = cal.Volume(np.random.default_rng(0).integers(-900, 900, (40, 30, 30)).astype(np.int16), origin_mm=FAR_MM)
LINES = [cal.Centerline(f"Lead {n}", FAR_MM + np.linspace([6 * n, 15, 4], [6 * n, 15, 34], 31)) for n in (1, 2, 3)]


@pytest.fixture(autouse=True)
def given_answers(monkeypatch):
    """The worst point of a vessel is its 26th, after a milder finding. The third lead is doubtful."""

    def score(volume, lines, **settings):
        level = np.bincount([3, 25], [4.0, 9.0], minlength=31)
        return [cal.VesselScores(line.name, np.arange(31.0), LINES[0].points_mm, *[level] * 5) for line in lines]

    def reduce(volume, skip_leads, treat_leads, **settings):
        treated = [
            line for n, line in enumerate(LINES, 1) if n in (1, 2, *(treat_leads or ())) and n not in (skip_leads or ())
        ]
        labels = volume.with_array(np.zeros(volume.array.shape, np.uint8))
        labels.array[4:35, 15, 6:13] = 1
        left = {"skipped": [LINES[n - 1] for n in skip_leads or ()], "doubtful": [] if treat_leads else LINES[2:]}
        return cal.MetalReduction(volume.with_array(volume.array + 1), volume, labels, labels, treated, "image", **left)

    monkeypatch.setattr(cal, "score_motion", score)
    monkeypatch.setattr(cal, "reduce_metal", reduce)
    for name in ("write_score_report", "write_metal_report"):
        monkeypatch.setattr(cal, name, lambda result, path, **options: path.write_text("report"))


def applied(name, volume, curves=()):
    panel = open_panel(name, volume, curves)
    assert apply(panel).startswith("Done.")
    return panel


@pytest.mark.parametrize(("name", "role"), [(SCORING, "vessels"), (METAL, "leads")])
def test_the_camera_looks_at_the_result_and_keeps_its_direction(host, name, role):
    camera = host.mrmlScene.AddNewNodeByClass("vtkMRMLCameraNode").GetCamera()
    camera.SetPosition(0, 500, 0)
    volume, shift = load_volume(VOLUME), host.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    shift.SetMatrixTransformToParent(host.util.vtkMatrixFromArray(np.eye(4) + 300 * np.eye(4, k=3)))
    volume.SetAndObserveTransformNodeID(shift.GetID())
    panel = applied(name, volume, [add_markups(LINES[0])] if name == SCORING else [])
    [model] = panel.logic.relatedNodes(panel.result(), role)
    rays = host.util.arrayFromModelPoints(model) + [300, 0, 0] - camera.GetPosition()
    off_axis_deg = np.degrees(np.arccos(rays @ [0, -1, 0] / np.linalg.norm(rays, axis=1)))
    assert camera.GetDirectionOfProjection() == pytest.approx((0, -1, 0))
    assert camera.GetViewAngle() / 4 < off_axis_deg.max() < camera.GetViewAngle() / 2


def test_the_worst_finding_comes_first_and_a_tilt_does_not_move_the_jump(host):
    volume = load_volume(VOLUME)
    add_acquisition_transform(volume, np.outer(np.arange(40), [0, -np.tan(np.radians(15)), 0]))
    panel = applied(SCORING, volume, [add_markups(LINES[0])])
    table = panel.findingsView.table
    assert [table.item(row, 2).text() for row in range(table.rowCount)] == ["9.0", "4.0"]
    assert slice_centre_ras() == pytest.approx(LINES[0].points_mm[25] * TO_RAS, abs=0.01)
    table.cellClicked(1, 0)
    assert slice_centre_ras() == pytest.approx(LINES[0].points_mm[3] * TO_RAS, abs=0.01)


def test_leads_are_never_ticked_as_coronaries_and_unticked_curves_stay_so(host):
    metal = applied(METAL, load_volume(VOLUME))
    metal.setCenterlineNodes([add_markups(replace(LINES[0], name="missed lead"))])
    rca = add_markups(replace(LINES[1], name="RCA"))
    panel = open_panel(SCORING)
    assert panel.centerlineNodes() == [rca]
    panel.setCenterlineNodes([])
    panel.exit()
    panel.enter()
    assert panel.centerlineNodes() == []
    lad = add_markups(replace(LINES[2], name="LAD"))
    panel.enter()
    assert panel.centerlineNodes() == [lad]


def test_a_doubtful_lead_starts_unticked_and_each_tick_reaches_the_next_run():
    panel = applied(METAL, load_volume(VOLUME))
    boxes = panel.leadList.boxes

    def state():
        treated = [curve.GetName()[-1] for curve in panel.logic.relatedNodes(panel.result(), "curves")]
        return [box.checked for box in boxes], "".join(treated)

    assert (state(), boxes[2].text) == (([True, True, False], "12"), "Lead 3 (not sure)")
    for clicked, expected in (((0, 2), ([False, True, True], "23")), ((0, 2), ([True, True, False], "12"))):
        for number in clicked:
            boxes[number].click()
        assert state()[0] == expected[0]
        assert (apply(panel), state()) == ("Done.", expected)


def test_each_lead_has_its_own_colour_in_its_box_curve_segment_and_tube():
    panel = applied(METAL, load_volume(VOLUME))
    swatches = [box.native.icon().pixmap(4).toImage().pixelColor(1, 1).getRgb()[:3] for box in panel.leadList.boxes]
    assert len(set(swatches)) == 3
    [model], [segmentation], curves = (
        panel.logic.relatedNodes(panel.result(), role) for role in ("leads", "segmentation", "curves")
    )
    tubes = vtk_to_numpy(model.GetPolyData().GetPointData().GetScalars())[[0, -1]]
    segments = [segmentation.GetSegmentation().GetNthSegment(n).GetColor() for n in range(2)]
    for colours in (tubes / 255, segments, [curve.GetDisplayNode().GetSelectedColor() for curve in curves]):
        assert 255 * np.array(colours) == pytest.approx(np.array(swatches[:2]), abs=1)


def test_the_slices_are_labelled_while_they_compare(host):
    panel = applied(METAL, volume := load_volume(VOLUME))
    assert slice_label() == "After"
    panel.comparisonSlider.value = 0
    assert slice_label() == "Before"
    host.util.setSliceViewerLayers(background=volume, foreground=None)
    assert slice_label() == ""


def test_a_second_apply_replaces_the_first_unless_a_new_result_is_chosen(host):
    def contents():
        hierarchy = host.mrmlScene.GetSubjectHierarchyNode()
        folder = hierarchy.GetItemName(hierarchy.GetItemParent(hierarchy.GetItemByDataNode(panel.result())))
        shown = [node.GetName() for node in host.mrmlScene.GetNodes() if not node.GetHideFromEditors()]
        return folder, sorted(shown), host.mrmlScene.GetNumberOfNodes()

    panel = applied(METAL, load_volume(VOLUME))
    first, before = panel.result(), contents()
    assert (apply(panel), contents()) == ("Done.", before)
    assert not host.mrmlScene.IsNodePresent(first)

    second = panel.result()
    panel.controls["output"].setCurrentNode(None)
    assert (apply(panel), host.mrmlScene.IsNodePresent(second) > 0) == ("Done.", True)
    assert [curve.GetName() for curve in panel.logic.relatedNodes(panel.result(), "curves")] == ["Lead 1", "Lead 2"]

    panel.controls["inputVolume"].setCurrentNode(second)
    assert panel.controls["output"].currentNode() is None
    panel.controls["output"].setCurrentNode(second)
    assert "also an input" in apply(panel)


def test_replacing_keeps_the_curves_that_are_ticked(host):
    panel = applied(METAL, load_volume(VOLUME))
    kept, dropped = panel.logic.relatedNodes(panel.result(), "curves")
    open_panel(SCORING, None, [kept])
    assert apply(panel) == "Done."
    assert [host.mrmlScene.IsNodePresent(curve) > 0 for curve in (kept, dropped)] == [True, False]
