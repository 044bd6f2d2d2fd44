import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.correction.shot_correction import Change, Gains, ShotCorrection
from CardiacArtifactLab.motion.results import CORRECTED, NOT_BETTER

VOLUME = cal.Volume(np.zeros((60, 21, 21), np.float32))
HEIGHTS_MM = np.arange(60)


def checked(level_fell_mm, artifact_fell_mm):
    """A shot that as a whole gained too little, since only its lowest millimetres got better."""
    correction = ShotCorrection(
        cal.Shot(0, 60, 0, 20, 1),
        np.full(60, 8.0),
        np.full(60, CORRECTED, object),
        np.ones((60, 5, 3)),
        protocol_in_doubt=False,
        may_move=True,
        change=Change(slice(0, 60), VOLUME.array + 100),
        gains=Gains(np.column_stack([np.full((60, 2), 10), HEIGHTS_MM]), artifact_fell_mm > HEIGHTS_MM, False),
    )
    return correction.checked(np.where(level_fell_mm > HEIGHTS_MM, 4, 8), VOLUME)


def test_a_stretch_that_stays_torn_does_not_veto_one_that_got_sharp():
    correction = checked(20, 20)
    assert correction.outcome.tolist() == 20 * [CORRECTED] + 40 * [NOT_BETTER]
    assert correction.change.added_hu[:10, 10, 10] == pytest.approx(100)
    assert not correction.change.added_hu[20:, 10, 10].any()
    assert not correction.terms_mm[20:].any()
    assert correction.checked(np.full(60, 9.0), VOLUME).change is None


@pytest.mark.parametrize(("level_fell_mm", "artifact_fell_mm"), [(20, 0), (0, 20), (6, 6)])
def test_a_short_gain_or_one_that_a_single_network_sees_is_taken_back(level_fell_mm, artifact_fell_mm):
    assert checked(level_fell_mm, artifact_fell_mm).change is None
