import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.centerline import keep_inside
from CardiacArtifactLab.motion.physics.paths import ScanTiming, path_of
from CardiacArtifactLab.motion.physics.spectrum import TIMES, path_at
from CardiacArtifactLab.motion.simulation.beats import plan_beats
from CardiacArtifactLab.motion.simulation.comofact import heart_freedom
from CardiacArtifactLab.motion.simulation.displacements import Displacements, mask
from CardiacArtifactLab.motion.source.upright import UprightScan
from support import fan_beam
from support.measuring import near_vessels, rmse

TANGENT = np.array([0.6, 0, 0.8])


def test_the_mask_is_half_at_15_mm_and_12_4_mm_wide():
    assert mask(np.array([0, 8.8, 15, 21.2, 50])) == pytest.approx([1, 1, 0.5, 0, 0])


def test_piecewise_strength_is_the_widest_span():
    knots = cal.PiecewiseLinearMotion(7, seed=4).knots_mm(TANGENT, 0, ScanTiming())
    assert np.linalg.norm(knots[:, None] - knots, axis=2).max() == pytest.approx(7)
    assert not knots[2].any()


def test_orthogonal_motion_crosses_vessel_and_view_direction():
    span = np.diff(cal.OrthogonalMotion(6).knots_mm(TANGENT, 90, ScanTiming())[[0, -1]], axis=0)[0]
    assert [span @ TANGENT, span[1], np.linalg.norm(span)] == pytest.approx([0, 0, 6])


@pytest.mark.parametrize("heart_rate_bpm", [45, 60, 80])
def test_a_strength_is_one_speed_at_every_heart_rate(heart_rate_bpm):
    timing = ScanTiming(heart_rate_bpm)
    path = timing.path(cal.AxialMotion(10, 60).knots_mm(TANGENT, 30, timing), np.array([-0.5, 0.5]))
    assert path[1] - path[0] == pytest.approx([0, 6.8, 0])


@pytest.mark.parametrize("model", [cal.PiecewiseLinearMotion, cal.OrthogonalMotion, cal.AxialMotion])
def test_artifacts_grow_with_strength_and_stay_local(phantom, segment, model):
    still, point = phantom.volume, [cal.Centerline("point", segment.points_mm[12])]
    none, weak, strong = (cal.add_motion(still, point, model(strength)) for strength in (0, 3, 8))
    near = near_vessels(still, point)
    assert np.array_equal(none.array, still.array)
    assert 10 < rmse(weak, still, near) < 0.7 * rmse(strong, still, near)
    changed_mm = still.to_mm(np.argwhere(strong.array != still.array)[:, ::-1])
    assert np.linalg.norm(changed_mm - point[0].points_mm, axis=1).max() < 32


def test_the_edge_of_the_field_of_view_does_not_ring():
    array = np.full((20, 90, 90), 40, np.int16)
    array[:, :, 52:], array[0, 0, 0] = -3024, 400
    volume = cal.Volume(array, (0.5, 0.5, 1))
    result = cal.add_motion(volume, [cal.Centerline("point", [22, 22, 10])], cal.AxialMotion(8, 40))
    assert np.array_equal(result.array[5:], array[5:])


@pytest.mark.parametrize("model", [cal.CurvedMotion, cal.SuddenMotion])
def test_a_random_path_has_its_length_and_passes_the_origin(model):
    path_mm = path_of(model(17, seed=2), TANGENT, 0, ScanTiming(), np.linspace(-0.5, 0.5, 65))
    assert np.linalg.norm(np.diff(path_mm, axis=0), axis=1).sum() == pytest.approx(17)
    assert not path_mm[32].any()


def test_every_second_stack_lies_apart(still, segment):
    stepped = cal.add_motion(still, [segment], cal.AxialMotion(0), stack_mm=14, step_mm=2)
    changed = (np.abs(stepped.array - still.array) > 1).any(axis=(1, 2))
    assert changed[[15, 25, 35, 45, 55, 65]].tolist() == [False, True, True, False, False, True]


@pytest.mark.parametrize(("options", "cause"), [({"tubes": 3}, "number of tubes"), ({"stack_mm": 1}, "thickness")])
def test_a_protocol_that_no_scanner_has_is_refused(still, segment, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.add_motion(still, [segment], cal.AxialMotion(5), **options)


@pytest.mark.filterwarnings("ignore:.*centerline points lie outside")
def test_the_whole_heart_slides_as_in_a_fan_beam_scanner_and_the_wall_rests():
    phantom = cal.make_phantom(7, size=(176, 176, 20), spacing_mm=(1.1, 1.1, 1.6), noise_hu=0)
    lines = [line.resampled(2.0) for line in keep_inside(phantom.volume, phantom.centerlines)]
    motion, [beat] = cal.AxialMotion(7, 30), plan_beats([-99, 99], 40, 20, 1, 0, 0, 0, 0)
    freedom = heart_freedom(phantom.volume, UprightScan(phantom.volume, lines), "heart")
    moved = Displacements(lines, motion, beat, ScanTiming(60, 0.272), TIMES, freedom)
    shots = [(0, 20, 40, lambda at_mm, time: path_at(moved.amounts, time) @ moved.terms_at(at_mm))]
    scanned, still = fan_beam.scan(phantom.volume, shots, 20, 0.01, np.random.default_rng(0))
    whole, vessels = (cal.add_motion(still, lines, motion, region=r, view_angle_deg=40) for r in ("heart", "vessels"))
    chambers = (still.array > 200) & (np.indices(still.array.shape)[1] > 45) & (np.indices(still.array.shape)[1] < 120)
    chambers &= ~near_vessels(still, lines, 22)
    assert rmse(whole, scanned, chambers) < 0.5 * rmse(vessels, scanned, chambers)
    bone = (still.array > 500) & (np.indices(still.array.shape)[1] < 45)
    # The resting wall gets only the streaks of the heart.
    assert rmse(whole, still, bone) < 0.6 * rmse(vessels, still, bone)
