"""The shipped weights on public CT and on the cases of an independent simulator."""

import json
from functools import cache

import numpy as np
import pytest

import CardiacArtifactLab as cal
from support.grading import grade
from support.measuring import area_under_roc, near_vessels, share_found, share_removed


def missed(reason):
    """A target that is not reached yet. It fails once it is, so that the mark goes."""
    return pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)


def read_case(case):
    return cal.read_volume(case / "scan.nrrd"), cal.read_centerlines(case / "centerlines.mrk.json")


@cache
def graded(case):
    result = cal.correct_motion(*read_case(case))
    return grade(case, result.volume) | {
        "levels": np.concatenate([vessel.before.level for vessel in result.vessels]),
        "shots": len(result.shots),
    }


def test_motion_is_removed_and_a_still_scan_is_kept(shared):
    *moving, still = (graded(shared / "cases" / name) for name in ("motion-2", "motion-3", "still-7"))
    assert np.mean([case["removed"] for case in moving]) >= 0.70
    assert min(case["removed"] for case in moving) >= 0.55
    assert max(case["changed_far_hu"] for case in moving) <= 1
    assert still["changed_hu"] <= 5
    assert area_under_roc(np.concatenate([case["levels"] for case in moving]), still["levels"]) >= 0.96


@pytest.mark.parametrize(
    ("name", "removed", "step_mm"),
    [
        pytest.param("fast-9", 0.5, 1.2, marks=missed("it reaches 0.52, but a step of 1.35 mm")),
        ("fast-9", 0.45, 1.7),
        ("dual-10", 0.65, None),
        ("flash-11", 0.55, None),
        ("steps-12", 0.5, 0.5),
    ],
)
def test_every_protocol_is_corrected(shared, name, removed, step_mm):
    figures = graded(shared / "cases" / name)
    assert figures["removed_aligned"] >= removed
    assert "step_mm" not in figures if step_mm is None else figures["step_mm"] <= step_mm
    assert figures["around_after_hu"] < figures["around_before_hu"]


@pytest.mark.parametrize("name", ["motion-2", "motion-3", "still-7", "fast-9", "dual-10", "flash-11", "steps-12"])
def test_no_heartbeat_is_invented_or_missed(shared, name):
    case = shared / "cases" / name
    assert graded(case)["shots"] == len(json.loads((case / "facts.json").read_text("utf-8"))["shots"])


@pytest.mark.parametrize(
    "name", ["motion-2", "flash-11", pytest.param("fast-9", marks=missed("the lower half of its RCA is missed"))]
)
@pytest.mark.filterwarnings("ignore::CardiacArtifactLab.core.errors.InputWarning")
def test_the_coronaries_are_found(shared, name):
    scan, lines = read_case(shared / "cases" / name)
    assert share_found(lines, cal.find_coronaries(scan), 3) >= 0.85


def test_an_rca_too_torn_to_follow_is_named(shared):
    with pytest.warns(cal.InputWarning, match="RCA"):
        cal.find_coronaries(read_case(shared / "cases/fast-9")[0])


@pytest.mark.parametrize("name", ["qin-lsc-0064-shoulders", "varian-cbct-breath-hold"])
def test_no_tree_is_invented_without_contrast_or_a_heart(shared, name):
    with pytest.raises(cal.InputError, match="coronary CT angiography"):
        cal.find_coronaries(cal.read_volume(shared / f"data/ct/{name}.nii.gz"))


@missed("the mean is 0.72")
def test_mild_motion_reaches_its_target(shared):
    assert np.mean([graded(shared / "cases" / name)["removed"] for name in ("motion-2", "motion-3")]) >= 0.78


def test_a_real_coronary_from_two_clicks(shared):
    scan = cal.read_volume(shared / "data/ct/gated-cta-1.5mm.nii.gz")
    rca = [cal.trace_centerline(scan, [[17, -203, 675], [2, -221, 668]])]
    near, untouched = near_vessels(scan, rca), cal.correct_motion(scan, rca)
    blurred = cal.add_motion(scan, rca, cal.AxialMotion(8), view_angle_deg=30)
    restored = cal.correct_motion(blurred, rca)
    assert np.array_equal(untouched.volume.array, scan.array)
    assert restored.vessels[0].before.level.mean() > untouched.vessels[0].before.level.mean() + 2
    assert share_removed(blurred, restored.volume, scan, near) > 0.4


def test_thick_slices_get_a_warning_and_a_line_without_a_vessel_changes_nothing(shared):
    scan = cal.read_volume(shared / "data/ct/lidc-0001-contrast.nii.gz")
    with pytest.warns(cal.InputWarning, match="No vessel"), pytest.warns(cal.InputWarning, match="2.5 mm thick"):
        result = cal.correct_motion(scan, [cal.Centerline("LAD", [[45, -45, -165], [55, -60, -185]])])
    assert set(result.vessels[0].outcome) == {"unchanged: no vessel seen"}
    assert np.array_equal(result.volume.array, scan.array)
