"""Long paths, thin stacks, two tubes and stair steps."""

from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.vessels import Stenosis, paint_vessels, vessel_through
from CardiacArtifactLab.motion.protocol.shots import _two_tubes_hint
from CardiacArtifactLab.motion.results import NO_VESSEL
from CardiacArtifactLab.motion.simulation.beats import plan_beats
from support.measuring import lumen_diameters_mm, near_vessels, share_removed


@pytest.mark.parametrize("turn_deg_per_mm", [0, -2.8])
def test_two_tubes_and_a_turning_angle_are_read_and_corrected(still, segment, turn_deg_per_mm):
    scan = cal.add_motion(
        still, [segment], cal.AxialMotion(14, 70), view_angle_deg=25, tubes=2, turn_deg_per_mm=turn_deg_per_mm
    )
    result = cal.correct_motion(scan, [segment])
    [shot] = result.shots
    assert (shot.tubes, shot.turn_deg_per_mm) == pytest.approx((2, turn_deg_per_mm), abs=0.4)
    assert shot.view_angle_deg == pytest.approx(25, abs=6)
    assert "two tubes" in result.protocol
    assert share_removed(scan, result.volume, still, near_vessels(still, [segment])) > 0.5


def test_a_stated_protocol_is_used(moving, segment):
    [shot] = cal.correct_motion(
        moving, [segment], tubes=2, turn_deg_per_mm=1.5, shot_boundaries_mm=[], iterations=1, cascade=False
    ).shots
    assert (shot.tubes, shot.turn_deg_per_mm) == (2, 1.5)


def test_the_scanners_name_hints_at_its_tubes():
    hints = [
        _two_tubes_hint({"ManufacturerModelName": name}) for name in ("SOMATOM Force", "", "SOMATOM Definition AS+")
    ]
    assert hints[0] > hints[1] == 0 > hints[2]


@pytest.mark.parametrize(("stack_mm", "length_mm"), [(10, 18), (4.2, 9)])
def test_each_stack_of_a_gated_helix_gets_its_own_angle_and_path(still, segment, stack_mm, length_mm):
    scan = cal.add_motion(still, [segment], cal.SuddenMotion(length_mm, seed=3), stack_mm=stack_mm, seed=1)
    result = cal.correct_motion(scan, [segment])
    heights_mm = still.to_mm(np.outer([0, 1], still.size) - 0.5)[:, 2].tolist()
    true = [beat.shot for beat in plan_beats(heights_mm, 0, 20, 1, 0, stack_mm, 0, 1)]
    errors_deg = [
        (
            next(s for s in result.shots if s.holds(point)).view_angle_deg
            - next(s for s in true if s.holds(point)).view_angle_deg
            + 90
        )
        % 180
        - 90
        for point in segment.points_mm[:, None]
    ]
    [vessel] = result.vessels
    assert np.mean(np.abs(errors_deg) < 10) > 0.75
    assert vessel.after.level.mean() < vessel.before.level.mean() / 2
    assert np.median(vessel.path_mm) == pytest.approx(length_mm, rel=0.4)


def test_a_step_is_scored_and_closed_unless_that_is_turned_off(still, segment):
    stepped = cal.add_motion(still, [segment], cal.AxialMotion(0), stack_mm=36, step_mm=2.5)
    result = cal.correct_motion(stepped, [segment])
    [vessel] = result.vessels
    assert 1.5 < vessel.before.step_mm.max() < 3
    assert vessel.before.flagged_segments
    assert vessel.after.step_mm.max() < 0.5
    assert not vessel.after.flagged_segments
    assert sum(shot.moved_mm for shot in result.shots) == pytest.approx(2.5, abs=0.8)
    kept = cal.correct_motion(stepped, [segment], realign=False)
    assert kept.vessels[0].after.step_mm.max() > 1.5
    assert not any(shot.moved_mm for shot in kept.shots)


def test_an_occlusion_stays_closed(still, segment):
    vessel = vessel_through("RCA", segment.points_mm[::5], 1.9, 1.9)
    truth = still.with_array(still.array.astype(np.float32))
    paint_vessels(truth, [replace(vessel, stenoses=(Stenosis(12.5, 14, 1.6),))], 400, 2, -80)
    scan = cal.add_motion(truth, [segment], cal.CurvedMotion(8, seed=1), view_angle_deg=70)
    diameters_mm = lumen_diameters_mm(cal.correct_motion(scan, [segment]).volume, segment, 200)
    true_mm, after_mm = ((mm < 0.1).sum() * 0.3 for mm in (lumen_diameters_mm(truth, segment, 200), diameters_mm))
    assert true_mm > 4
    assert after_mm == pytest.approx(true_mm, abs=1)
    assert diameters_mm[:10].mean() > 2


def test_a_centerline_beside_the_vessel_gets_a_warning_and_no_score(phantom):
    blood = cal.Centerline("Off", phantom.landmarks_mm[0] + np.outer(np.arange(-8, 9), [0, 0, 1]))
    scan = cal.add_motion(phantom.volume, [blood], cal.AxialMotion(8))
    with pytest.warns(cal.InputWarning, match="No vessel was seen along the centerline 'Off' from 0 to 16 mm"):
        result = cal.correct_motion(scan, [blood], cascade=False)
    assert not result.vessels[0].before.flagged_segments
    assert set(result.vessels[0].outcome) == {NO_VESSEL}
    assert np.array_equal(result.volume.array, scan.array)


def test_an_artery_in_sight_does_not_excuse_a_centerline_that_runs_beside_it(shared):
    scan, case = cal.read_volume(shared / "files/common/heart.nrrd"), shared / "files/off_vessel"
    with pytest.warns(cal.InputWarning, match="No vessel was seen"):
        [vessel] = cal.score_motion(scan, cal.read_centerlines(case / "curve.mrk.json"))
    assert not vessel.on_vessel.any()
