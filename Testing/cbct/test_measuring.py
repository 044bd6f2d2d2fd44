from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import body_mask
from CardiacArtifactLab.anatomy.resampling import resample
from CardiacArtifactLab.cbct.deformation import Warp
from CardiacArtifactLab.cbct.warping import pull_back, warp
from support import raw_chest
from support.measuring import rmse


def gain_db(result, truth, radius_mm=np.inf):
    away_mm = np.hypot(*(np.indices(truth.array.shape[1:]).T - (truth.size[1::-1] - 1) / 2).T) * truth.spacing_mm[0]
    region = body_mask(truth.array) & (away_mm < radius_mm)
    return 20 * np.log10(rmse(result.original, truth, region) / rmse(result.volume, truth, region))


@pytest.fixture(scope="module")
def measured(small_breathing):
    return cal.reduce_cbct_motion(small_breathing.scan, **raw_chest.GRID)


def test_a_raw_scan_is_reconstructed_through_its_own_breathing(small_breathing, measured):
    assert measured.domain == "motion"
    assert np.corrcoef(measured.breathing.depths_mm, small_breathing.depths)[0, 1] > 0.95
    assert 14 < measured.breathing.travel_mm < 24
    assert gain_db(measured, small_breathing.truth) > 5


def test_the_phases_run_from_inhale_to_exhale_and_the_deformation_joins_them(small_breathing, measured):
    phases, body = measured.breathing.phases, body_mask(small_breathing.truth.array)
    assert list(phases) == [str(percent) for percent in range(0, 100, 10)]
    for truth, nearest in (
        (small_breathing.inhaled, {"90", "0", "10"}),
        (small_breathing.exhaled, {"30", "40", "50", "60", "70"}),
    ):
        assert min(phases, key=lambda name: rmse(phases[name], truth, body)) in nearest
    exhaled, inhaled = phases["50"], phases["0"]
    field_mm = np.stack([resample(part, exhaled).array for part in measured.breathing.deformation_mm], axis=-1)
    body[-3:] = False
    assert rmse(exhaled.with_array(Warp(exhaled, field_mm)(1)), inhaled, body) < 0.5 * rmse(exhaled, inhaled, body)


def test_a_full_fan_scan_that_cuts_the_chest_with_a_recorded_trace(chest):
    case = raw_chest.scan(chest, raw_chest.FULL_FAN)
    result = cal.reduce_cbct_motion(case.scan, trace=case.trace, **raw_chest.GRID)
    assert np.corrcoef(result.breathing.depths_mm, case.depths)[0, 1] > 0.95
    assert gain_db(result, case.truth, radius_mm=125) > 3
    assert (result.volume.array[:, 0, 0] == -1024).all()


def test_a_still_scan_loses_nothing(chest):
    case = raw_chest.scan(chest, diaphragm_mm=0)
    with pytest.warns(cal.InputWarning, match="show no breathing"):
        result = cal.reduce_cbct_motion(case.scan, **raw_chest.GRID)
    assert np.array_equal(result.volume.array, result.original.array)
    assert (result.breathing.travel_mm, len(result.breathing.phases)) == (0, 10)


def test_a_trace_needs_the_times_of_the_views(small_breathing):
    untimed = replace(small_breathing.scan, geometry=replace(small_breathing.scan.geometry, times_s=None))
    with pytest.raises(cal.InputError, match="rotation time"):
        cal.reduce_cbct_motion(untimed, trace=small_breathing.trace, **raw_chest.GRID)


def test_pulling_back_is_the_transpose_of_warping():
    rng, lines = np.random.default_rng(0), np.argwhere(np.ones((6, 7)))
    image, errors = rng.random((2, 6, 7, 9), np.float32)
    fields, weights, pulled = (
        rng.standard_normal((6, 7, 2, 3, 9), np.float32),
        np.float32([1.5, -1]),
        np.zeros_like(image),
    )
    pull_back(errors, errors[None][:0], lines, fields, weights, pulled, fields[:0], weights[:0])
    moved = warp(image, lines, fields, weights)[1:-1, 1:-1, 1:-1]
    assert (moved * errors).sum() == pytest.approx((image * pulled).sum(), rel=1e-4)
