import json
import sys

import numpy as np
import pytest
from PySide6.QtTest import QTest

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import SHIPPED_MODELS, read_card
from CardiacArtifactLab.tasks import TASKS
from support.slicer_host.actions import (
    TO_RAS,
    add_markups,
    apply,
    choose,
    load_volume,
    open_panel,
    wait_for,
    wait_until,
)

GENERATOR = "SyntheticDataGenerator"


def test_the_preview_follows_the_controls_and_apply_equals_the_library(host, tmp_path, still, segment):
    panel = open_panel(GENERATOR, load_volume(still), [add_markups(segment)])
    panel.controls["previewPoint"].setCurrentNode(
        point := add_markups(cal.Centerline("F", segment.points_mm[12]), "Fiducial")
    )
    preview = panel.logic.previewNode()
    seen = [host.util.arrayFromVolume(preview).copy()]
    for name, value in (("strength", 9), ("direction", -30)):
        panel.controls[name].value = value
        seen.append(host.util.arrayFromVolume(preview).copy())
        assert np.abs(seen[-1] - seen[-2]).max() > 50
    origin = preview.GetOrigin()
    point.SetNthControlPointPosition(0, *segment.points_mm[20] * TO_RAS)
    assert preview.GetOrigin() != origin
    panel.exit()
    assert panel.logic.previewNode() is None
    panel.enter()
    assert panel.logic.previewNode()
    panel.controls["previewPoint"].setCurrentNode(None)
    assert panel.logic.previewNode() is None

    panel.controls["out"].text = str(tmp_path)
    assert apply(panel) == "Done."
    expected = cal.simulate("motion", still, centerlines=[segment], strength=9, direction_deg=-30, view_angle_deg=0)
    assert np.abs(host.util.arrayFromVolume(panel.result()) - expected.volume.array).max() <= 3
    assert json.loads(panel.logic.relatedNodes(panel.result(), "parameters")[0].GetText()) == json.loads(
        (tmp_path / "parameters.json").read_text("utf-8")
    )


def test_a_drawn_lead_beats_as_a_sequence(host, still, segment):
    panel = open_panel(GENERATOR, load_volume(still), [curve := add_markups(segment)])
    choose(panel.controls["kind"], "leads")
    assert panel.centerlineNodes() == []
    panel.setCenterlineNodes([curve])
    assert apply(panel) == "Done."
    assert (
        host.util.arrayFromVolume(panel.result())[
            tuple(np.rint(still.to_index(segment.points_mm[12])).astype(int)[::-1])
        ]
        > 2000
    )
    [browser], [model] = (panel.logic.relatedNodes(panel.result(), role) for role in ("browser", "leads"))
    assert [node for node in host.util.getNodesByClass("vtkMRMLModelNode") if not node.GetHideFromEditors()] == [model]
    assert (browser.GetSelectedItemNumber(), model.GetAttribute("CardiacArtifactLab.Role")) == (7, "leads")
    centres = []
    for item in (0, 4):
        browser.SetSelectedItemNumber(item)
        centres.append(host.util.arrayFromModelPoints(model).mean(axis=0))
    assert np.linalg.norm(centres[0] - centres[1]) > 3
    panel.playButton.click()
    assert browser.GetPlaybackActive()


def test_cases_without_a_dataset_are_not_ignored(host, tmp_path):
    panel = open_panel(GENERATOR)
    panel.controls["cases"].text = panel.controls["model"].text = str(tmp_path)
    panel.training.trainButton.click()
    assert "Make dataset" in wait_for(panel)


def test_typing_in_the_middle_of_a_path(host):
    line = open_panel(GENERATOR).controls["out"]
    line.text = "case/out"
    line.cursorPosition = 4
    for key in "12":
        QTest.keyClicks(line.native, key)
        host.app.processEvents()
    assert line.text == "case12/out"


def test_the_self_test_passes_and_every_task_is_offered(host):
    assert sorted(sys.modules[GENERATOR].TASKS) == sorted(TASKS)
    sys.modules[GENERATOR].SyntheticDataGeneratorTest().runTest()


def test_the_walk_through_from_own_scans_to_a_model_in_a_panel(host, monkeypatch, tmp_path, still, moving, segment):
    for name in "abc":
        cal.write_volume(still, tmp_path / f"scans/{name}.nrrd")
        cal.write_centerlines([segment], tmp_path / f"scans/{name}.mrk.json")
    panel, data, model = open_panel(GENERATOR), str(tmp_path / "data"), str(tmp_path / "model")
    assert (
        panel.logic.startDataset(
            "motion-score", tmp_path / "scans", data, samples_per_case=64, phantoms=0, noise_hu=60
        ).wait()
        == data
    )
    choose(panel.controls["task"], "motion-score")
    panel.controls["dataset"].text, panel.controls["model"].text = data, model
    panel.controls["rounds"].value = 2

    with monkeypatch.context() as patch:
        patch.setattr(
            "CardiacArtifactLabUI.job.WorkerProcess", sys.modules["CardiacArtifactLabUI.process"].WorkerProcess
        )
        panel.training.trainButton.click()
    wait_until(lambda: host.mrmlScene.GetFirstNodeByName("Validation loss") or panel.jobControls.applyButton.enabled)
    panel.jobControls.cancelButton.click()
    assert wait_for(panel) == "Cancelled."
    panel.training.trainButton.click()
    assert wait_for(panel) == "Done."
    card, plotted = (
        read_card(tmp_path / "model"),
        host.util.arrayFromTableColumn(host.util.getNode("Validation loss"), "loss"),
    )
    assert plotted.tolist() == [loss for member in card["members"] for loss in member["validation_losses"]]
    assert (len(plotted), card["start_from"]["task"]) == (6, read_card(SHIPPED_MODELS / "motion-score")["task"])
    panel.training.evaluateButton.click()
    assert wait_for(panel) == "Done."
    assert "level error" in panel.training.figuresLabel.text

    scoring = open_panel("MotionArtifactScoring", load_volume(moving), [add_markups(segment)])
    scoring.controls["model"].text = model
    assert apply(scoring) == "Done."
    own, shipped = (cal.score_motion(moving, [segment], model=folder)[0].level for folder in (model, None))
    assert host.util.arrayFromTableColumn(scoring.result(), "level") == pytest.approx(own, abs=0.01)
    assert np.abs(own - shipped).max() > 0.05
