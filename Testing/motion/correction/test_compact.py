from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.motion.correction import shot_correction as pipeline
from CardiacArtifactLab.motion.physics.paths import MM_PER_HALF_TURN_PER_STRENGTH, in_plane_direction
from CardiacArtifactLab.motion.results import CORRECTED, NO_VIEW_ANGLE, NOT_BETTER, STILL
from support.measuring import near_vessels, share_removed


@pytest.fixture(scope="module")
def near(still, segment):
    return near_vessels(still, [segment])


def test_it_finds_the_angle_and_the_motion_and_sharpens(correction, moving, still, near):
    [shot], [vessel] = correction.shots, correction.vessels
    assert shot.view_angle_deg == pytest.approx(40, abs=5)
    true_mm = 7 * MM_PER_HALF_TURN_PER_STRENGTH * in_plane_direction(120)
    assert np.linalg.norm(vessel.velocity_mm - true_mm, axis=1).mean() < 1
    assert vessel.after.level.mean() < vessel.before.level.mean() / 3
    assert share_removed(moving, correction.volume, still, near) > 0.6
    assert correction.volume.array.dtype == moving.array.dtype


def test_a_still_scan_is_returned_as_it_is(still, segment):
    result = cal.correct_motion(still, [segment])
    assert np.array_equal(result.volume.array, still.array)
    assert set(result.vessels[0].outcome) == {STILL}


def test_one_point_is_enough(moving, still, segment):
    point = [cal.Centerline("point", segment.points_mm[12])]
    result = cal.correct_motion(moving, point)
    assert share_removed(moving, result.volume, still, near_vessels(still, point)) > 0.4


def test_two_shots_are_told_apart(moving, still, segment, near):
    boundary = round(still.to_index(segment.points_mm[12])[2])
    upper = cal.add_motion(still, [segment], cal.AxialMotion(6, -100), view_angle_deg=115)
    stacked = moving.with_array(np.concatenate([moving.array[:boundary], upper.array[boundary:]]))
    result = cal.correct_motion(stacked, [segment])
    assert [shot.view_angle_deg for shot in result.shots] == pytest.approx([40, 115], abs=7)
    assert result.shots[0].end_mm == pytest.approx(still.to_mm([0, 0, boundary - 0.5])[2], abs=0.1)
    assert share_removed(stacked, result.volume, still, near) > 0.5


def test_overrides_are_used(moving, segment):
    height_mm = segment.points_mm[12, 2]
    result = cal.correct_motion(
        moving, [segment], view_angle_deg=[38, 222], shot_boundaries_mm=[height_mm], iterations=1
    )
    assert [shot.view_angle_deg for shot in result.shots] == [38, 42]
    assert result.shots[0].end_mm == pytest.approx(height_mm, abs=0.7)


def test_any_voxel_order_gives_the_same_result(moving, segment, correction):
    result = cal.correct_motion(reorient(moving, [[0, 0, -1], [1, 0, 0], [0, -1, 0]]), [segment])
    assert np.abs(reorient(result.volume).array - correction.volume.array).max() <= 1


def test_a_turned_volume_turns_the_angle_and_the_vectors(moving, segment, correction):
    turn = Rotation.from_euler("z", 20, degrees=True).as_matrix()
    volume = cal.Volume(moving.array, moving.spacing_mm, turn @ moving.origin_mm, turn)
    result = cal.correct_motion(volume, [cal.Centerline("RCA", segment.points_mm @ turn.T)])
    assert result.shots[0].view_angle_deg == pytest.approx(correction.shots[0].view_angle_deg + 20, abs=0.1)
    assert np.allclose(result.vessels[0].velocity_mm, correction.vessels[0].velocity_mm @ turn.T, atol=0.02)


def test_padding_is_kept_and_does_not_bleed(moving, segment):
    results = []
    for outside_hu in (-1024, -3024, -1000):
        padded = moving.with_array(moving.array.copy())
        padded.array[:, :30] = padded.array[:, -1] = outside_hu
        before = padded.array.copy()
        results.append(cal.correct_motion(padded, [segment], iterations=1).volume.array)
        assert (results[-1][:, :30] == outside_hu).all()
        assert np.array_equal(padded.array, before)
    assert all(np.array_equal(results[0][:, 30:-1], result[:, 30:-1]) for result in results)


def test_a_harmful_correction_is_taken_back(monkeypatch, moving, segment):
    estimate = pipeline.estimate_field

    def backwards(*arguments):
        field = estimate(*arguments)
        return replace(field, weights=-0.6 * field.weights)

    monkeypatch.setattr(pipeline, "estimate_field", backwards)
    result = cal.correct_motion(moving, [segment], iterations=2)
    assert set(result.vessels[0].outcome) == {NOT_BETTER}
    assert np.array_equal(result.volume.array, moving.array)
    assert set(cal.correct_motion(moving, [segment], iterations=2, cascade=False).vessels[0].outcome) == {CORRECTED}


def test_a_scan_without_one_view_angle_is_left_alone(still, segment):
    """A multi-cycle scan mixes the artifacts of several angles."""
    cycles = [cal.add_motion(still, [segment], cal.AxialMotion(6), view_angle_deg=a).array for a in (0, 60, 120)]
    mixed = still.with_array(np.stack([cycles[k % 3][k] for k in range(len(still.array))]))
    with pytest.warns(cal.InputWarning, match="No short scan with one tube or two explains"):
        result = cal.correct_motion(mixed, [segment], shot_boundaries_mm=[])
    assert NO_VIEW_ANGLE in result.vessels[0].outcome
    assert np.array_equal(result.volume.array, mixed.array)


def test_progress_rises_and_can_cancel(moving, segment):
    fractions = []

    def progress(fraction, step):
        fractions.append(fraction)
        if step == "Compensating":
            raise cal.Cancelled

    with pytest.raises(cal.Cancelled):
        cal.correct_motion(moving, [segment], iterations=2, progress=progress)
    assert fractions == sorted(fractions)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"iterations": 0}, "iterations"),
        ({"view_angle_deg": float("nan")}, "view angle"),
        ({"view_angle_deg": [1, 2, 3]}, "3 view angles"),
        ({"shot_boundaries_mm": [900]}, "shot boundary"),
        ({"region": "lungs"}, "Unknown region"),
        ({"tubes": 3}, "number of tubes"),
        ({"turn_deg_per_mm": 90}, "turn of the view angle"),
        ({"device": "tpu"}, "device"),
    ],
)
def test_bad_options(moving, segment, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.correct_motion(moving, [segment], **options)
