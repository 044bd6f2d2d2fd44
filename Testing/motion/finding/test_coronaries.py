from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres
from CardiacArtifactLab.core.centerline import runs_of
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.motion.finding.linking import link_branches
from CardiacArtifactLab.operations.motion import SCORE
from CardiacArtifactLab.operations.running import run_operation
from CardiacArtifactLab.tasks import TASKS
from support.measuring import share_found


def inside(heart, lines):
    return [
        cal.Centerline(line.name, line.points_mm[run])
        for line in lines
        for run in runs_of(heart.volume.contains(line.points_mm))
    ]


def test_a_slab_in_any_voxel_order_gives_the_named_arteries_and_little_else(heart):
    found, true = (
        cal.find_coronaries(reorient(heart.volume, [[0, 0, -1], [1, 0, 0], [0, -1, 0]])),
        inside(heart, heart.centerlines),
    )
    assert share_found(true, found, 2) > 0.85
    assert share_found(found, true, 3) > 0.9
    assert [line.name for line in found[:3]] == ["RCA", "LAD", "LCX"]
    assert share_found(found[:1], [line for line in true if line.name in ("RCA", "AM")], 2) > 0.9


def test_a_torn_artery_is_followed_across_seams(heart):
    rca = inside(heart, heart.centerlines[:1])
    scan = cal.add_motion(heart.volume, rca, cal.SuddenMotion(12, seed=1), stack_mm=10, step_mm=2)
    assert share_found(rca, cal.find_coronaries(scan), 5) > 0.8


def test_a_ridge_is_linked_across_a_gap_and_a_speck_is_not():
    ridges = np.zeros((60, 30, 30), np.float32)
    ridges[5:28, 10, 10] = ridges[32:55, 12, 10] = ridges[20:23, 25, 25] = 0.9
    [line] = link_branches(cal.Volume(ridges), [], np.array([10, 10, 99]))
    assert line.points_mm[[0, -1], 2] == pytest.approx([54, 5])


def test_branches_are_listed_from_the_origin_of_their_artery():
    ridges = np.zeros((60, 30, 40), np.float32)
    ridges[5:55, 10, 5] = ridges[15, 10, 5:35] = ridges[45, 10, 5:25] = 0.9
    rca = cal.Centerline("RCA", [[5, 10, 54], [5, 10, 5]]).resampled(1)
    branches = link_branches(cal.Volume(ridges), [rca], np.zeros(3))
    assert [(line.name, *line.points_mm[-1, ::2].round()) for line in branches] == [
        ("RCA branch", 24, 45),
        ("RCA branch", 34, 15),
    ]


@pytest.mark.parametrize("blood_hu", [220, 1100])
def test_any_contrast_gives_the_same_arteries(heart, blood_hu):
    array = heart.volume.array
    scaled = np.where(array > 100, 100 + (array - 100.0) * (blood_hu - 100) / (np.percentile(array, 95) - 100), array)
    found = cal.find_coronaries(heart.volume.with_array(scaled))
    for line, true in zip(found[:3], heart.centerlines[:3], strict=True):
        assert line.name == true.name
        assert share_found(inside(heart, [true]), [line], 2) > 0.6


@pytest.fixture(scope="module")
def without_rca(heart):
    points_mm = np.concatenate([line.points_mm for line in heart.centerlines if line.name in ("RCA", "AM")])
    near = distance_to_spheres(heart.volume, points_mm, np.full(len(points_mm), 3.5), 1) < 0
    return heart.volume.with_array(np.where(near, np.minimum(heart.volume.array, -80), heart.volume.array))


def test_a_missing_artery_is_named_in_the_report_and_the_batch_summary(without_rca, tmp_path):
    (tmp_path / "scans").mkdir()
    cal.write_volume(without_rca, tmp_path / "scans" / "A.nrrd")
    for command in ("score", "correct-motion"):
        [row] = cal.run_batch(tmp_path / "scans", tmp_path / command, command=command)
        for text in (row["message"], (tmp_path / command / "A" / "report.html").read_text("utf-8")):
            assert "The RCA was not found" in text
            assert "trace it" in text
            assert "The LAD was" not in text


def test_a_scan_without_contrast_gets_one_message(heart):
    native = heart.volume.with_array(np.minimum(heart.volume.array, 110))
    for function in (cal.find_coronaries, cal.score_motion, cal.correct_motion):
        with pytest.raises(cal.InputError, match="No contrast-filled heart"):
            function(native)


def test_each_vessel_is_followed_through_the_phases(heart):
    moving = cal.add_motion(heart.volume, inside(heart, heart.centerlines[:1]), cal.AxialMotion(7))
    phases = {"40 %": moving, "75 %": replace(heart.volume, origin_mm=heart.volume.origin_mm + [9, 0, 0])}
    native = heart.volume.with_array(np.minimum(heart.volume.array, 110))
    with pytest.warns(cal.InputWarning, match="In native: No contrast-filled heart"):
        result = run_operation(SCORE, [{"native": native} | phases], {}, {})
    first, second = (next(v for v in result.scores[phase] if v.name == "RCA") for phase in phases)
    assert np.median(second.points_mm[:, 0]) - np.median(first.points_mm[:, 0]) == pytest.approx(9, abs=3)
    assert cal.best_phases(result.scores)["RCA"] == "75 %"


def test_the_finder_trains_into_a_model_that_is_used(monkeypatch, few_cases, tmp_path, heart):
    presets = TASKS["coronary-finder"].presets
    monkeypatch.setitem(
        presets, "compact", replace(presets["compact"], samples_per_round=4, passes=1, validation_samples=2)
    )
    cal.write_volume(heart.volume, tmp_path / "patient.nrrd")
    assert cal.train("coronary-finder", tmp_path / "model", rounds=1, backgrounds=[tmp_path / "patient.nrrd"])
    with pytest.raises(cal.InputError, match="No coronary artery was found"):
        cal.find_coronaries(heart.volume, model=tmp_path / "model")
