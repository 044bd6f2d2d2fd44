"""The shipped weights on public CT and on the cases of an independent simulator."""

import json
import subprocess
import sys

import numpy as np
import pytest

import CardiacArtifactLab as cal
from support.measuring import area_under_roc, near_vessels, rmse, share_removed


@pytest.fixture(scope="module")
def cases(shared, tmp_path_factory):
    results = {}
    for name in ("motion-2", "motion-3", "still-7"):
        case, out = shared / "cases" / name, tmp_path_factory.mktemp(name) / "corrected.nrrd"
        result = cal.correct_motion(
            cal.read_volume(case / "scan.nrrd"), cal.read_centerlines(case / "centerlines.mrk.json")
        )
        cal.write_volume(result.volume, out)
        grade = json.loads(subprocess.check_output([sys.executable, shared / "tools/grade.py", case, out]))
        results[name] = grade | {"levels": np.concatenate([vessel.before.level for vessel in result.vessels])}
    return results


def test_motion_is_removed_and_a_still_scan_is_kept(cases):
    moving = [cases["motion-2"], cases["motion-3"]]
    assert np.mean([case["removed"] for case in moving]) >= 0.70
    assert min(case["removed"] for case in moving) >= 0.55
    assert max(case["changed_far_hu"] for case in moving) <= 1
    assert cases["still-7"]["changed_hu"] <= 5


def test_levels_separate_moving_from_still(cases):
    moving = np.concatenate([cases["motion-2"]["levels"], cases["motion-3"]["levels"]])
    assert area_under_roc(moving, cases["still-7"]["levels"]) >= 0.93


def test_a_real_coronary_from_two_clicks(shared):
    scan = cal.read_volume(shared / "data/ct/gated-cta-1.5mm.nii.gz")
    rca = [cal.trace_centerline(scan, [[17, -203, 675], [2, -221, 668]])]
    near, untouched = near_vessels(scan, rca), cal.correct_motion(scan, rca)
    blurred = cal.add_motion(scan, rca, cal.AxialMotion(8), view_angle_deg=30)
    restored = cal.correct_motion(blurred, rca)
    assert rmse(untouched.volume, scan, near) < 0.25 * rmse(blurred, scan, near)
    assert restored.vessels[0].before.level.mean() > untouched.vessels[0].before.level.mean() + 2
    assert share_removed(blurred, restored.volume, scan, near) > 0.4


def test_thick_slices_run_with_a_warning(shared):
    scan = cal.read_volume(shared / "data/ct/lidc-0001-contrast.nii.gz")
    with pytest.warns(cal.InputWarning, match="2.5 mm thick"):
        result = cal.correct_motion(scan, [cal.Centerline("LAD", [[45, -45, -165], [55, -60, -185]])])
    assert result.volume.array.shape == scan.array.shape
