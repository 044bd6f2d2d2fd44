import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.physics.paths import MM_PER_HALF_TURN_PER_STRENGTH
from support.measuring import near_vessels, rmse, share_removed
from support.small_scanners import CURVED


@pytest.fixture(scope="module")
def truth(raw):
    return cal.reconstruct_coronaries(raw.still, [raw.line], phase_percent=75)


@pytest.fixture(scope="module")
def corrected(raw):
    return cal.correct_motion(raw.moving, [raw.line], phase_percent=75)


def test_raw_correction_is_at_least_as_good_as_image_only(raw, truth, corrected):
    image_only, near = cal.correct_motion(corrected.original, [raw.line]), near_vessels(truth, [raw.line])
    from_raw, from_image = (share_removed(corrected.original, r.volume, truth, near) for r in (corrected, image_only))
    assert from_raw >= max(from_image, 0.6)
    assert np.linalg.norm(corrected.vessels[0].velocity_mm[:, :2] - [3.5, -3], axis=1).mean() < 1


def test_raw_comofact_looks_like_real_motion(raw, truth, corrected):
    lower = corrected.shots[0]
    model = cal.AxialMotion(
        np.hypot(3.5, 3) / MM_PER_HALF_TURN_PER_STRENGTH, np.degrees(np.arctan2(-3, 3.5)) - lower.view_angle_deg
    )
    simulated = cal.add_motion(raw.still, [raw.line], model, phase_percent=75)
    near = near_vessels(truth, [raw.line])
    near[round(truth.to_index([0, 0, -4])[2]) :] = False
    assert rmse(simulated, corrected.original, near) < 0.3 * rmse(truth, corrected.original, near)


def test_what_the_raw_path_cannot_do_is_named(raw, truth):
    helix = CURVED.helical(3, 30)
    for source, options, cause in (
        (cal.Scan(np.ones(helix.shape, np.float32), helix), {}, "helical"),
        (raw.moving, {"view_angle_deg": 3}, "knows its view angles"),
        (truth, {"phase_percent": 75}, "raw scan only"),
    ):
        with pytest.raises(cal.InputError, match=cause):
            cal.correct_motion(source, [raw.line], **options)
