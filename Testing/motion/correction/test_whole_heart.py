"""A heart that slides along a still wall, in the tests' own fan-beam scanner."""

import numpy as np
import pytest

import CardiacArtifactLab as cal
from support import fan_beam
from support.measuring import near_vessels, rmse, share_removed


@pytest.fixture(scope="module")
def phantom():
    return cal.make_phantom(7, size=(224, 224, 32), spacing_mm=(0.8, 0.8, 1.0), noise_hu=0)


def test_one_click_corrects_the_heart_and_keeps_the_wall_still(phantom):
    rng = np.random.default_rng(3)
    beat = fan_beam.random_heartbeat(phantom.centerlines, 7, rng)

    def sliding(points_mm, time):
        return beat(points_mm, time) * np.interp(points_mm[:, 1:2], [-56, -48, 45, 55], [0, 1, 1, 0])

    scan, truth = fan_beam.scan(phantom.volume, [(0, 32, 50, sliding)], 20, 8, rng)
    result = cal.correct_motion(scan, iterations=6)
    labels = result.outline.nearest_values(scan.to_mm(np.indices(scan.array.shape)[::-1].T.reshape(-1, 3)))
    labels = labels.reshape(scan.size).T
    chambers = (labels == 1) & ~near_vessels(scan, phantom.centerlines, 12)
    assert share_removed(scan, result.volume, truth, chambers, 8) > 0.3
    assert share_removed(scan, result.volume, truth, near_vessels(scan, phantom.centerlines[:1]), 8) > 0.5
    assert rmse(result.volume, truth, labels == 3) <= rmse(scan, truth, labels == 3)


def test_a_still_heart_is_not_changed(heart):
    result = cal.correct_motion(heart.volume)
    assert np.array_equal(result.volume.array, heart.volume.array)
    assert {outcome for vessel in result.vessels for outcome in vessel.outcome} == {"unchanged: little motion"}
