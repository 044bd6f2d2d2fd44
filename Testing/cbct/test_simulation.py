import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import body_mask
from CardiacArtifactLab.anatomy.resampling import regridded, resample
from CardiacArtifactLab.cbct.acquisition import scan_breathing
from CardiacArtifactLab.cbct.deformation import Warp, registered_field, sliding_field
from CardiacArtifactLab.core.progress import silent
from support.small_scanners import HALF_FAN


@pytest.fixture(scope="module")
def coarse(chest):
    return resample(chest, regridded(chest, (4, 4, 4)))


def test_the_lungs_fill_while_the_ribs_stay(chest):
    field_mm = sliding_field(chest, 20, 0, sliding_mm=3)
    body, inhaled, sinking_mm = body_mask(chest.array), Warp(chest, field_mm)(1), field_mm[..., 2]
    lungs = body & (chest.array < -500)
    assert (inhaled[body] < -500).sum() > 1.08 * lungs.sum()
    assert sinking_mm.max() == pytest.approx(20, abs=1)
    assert np.percentile(sinking_mm[:50][lungs[:50]], 10) > 5
    assert np.median(sinking_mm[chest.array > 250]) < 3


def test_registration_finds_the_breath(coarse):
    inhaled = Warp(coarse, sliding_field(coarse, 14, 4))(1)
    found = Warp(coarse, registered_field(coarse, coarse.with_array(inhaled), silent))(1)
    assert (found - inhaled).std() < 0.35 * (coarse.array - inhaled).std()


def test_each_view_sees_its_own_state_and_the_truths_are_their_means(coarse):
    geometry, field_mm = HALF_FAN.circular(4), sliding_field(coarse, 20, 5)
    scan, average, at_mean = scan_breathing(coarse, field_mm, np.array([0, 1, 1, 1.0]), geometry, 1, "cpu", silent)
    exhaled, inhaled, usual = map(Warp(coarse, field_mm), (0, 1, 0.75))
    assert average.array == pytest.approx(0.25 * exhaled + 0.75 * inhaled, abs=0.01)
    assert np.array_equal(at_mean.array, usual)
    for view, state in enumerate((exhaled, inhaled)):
        assert scan.projections[view] == pytest.approx(
            cal.simulate_scan(coarse.with_array(state), geometry).projections[view], abs=1e-4
        )
