import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal


def distances_mm(traced, truth):
    return KDTree(truth.resampled(0.2).points_mm).query(traced.points_mm)[0]


@pytest.mark.parametrize("vessel", [0, 1, 2])
def test_two_points_give_the_curved_vessel_between_them(phantom, vessel):
    truth = phantom.centerlines[vessel]
    ends_mm = truth.points_mm[[6, -6]]
    traced = cal.trace_centerline(phantom.volume, ends_mm)
    assert np.allclose(traced.points_mm[[0, -1]], ends_mm, atol=1e-3)
    assert distances_mm(cal.Centerline("chord", ends_mm).resampled(1), truth).max() > 4
    assert distances_mm(traced, truth).mean() < 0.6


def test_it_crosses_a_blurred_stretch(phantom, segment):
    blurred = cal.add_motion(phantom.volume, [cal.Centerline("", segment.points_mm[12])], cal.OrthogonalMotion(9))
    truth = phantom.centerlines[0]
    assert distances_mm(cal.trace_centerline(blurred, truth.points_mm[[8, 70]]), truth).max() < 3.5


@pytest.mark.parametrize(("points", "cause"), [([[0, 0, 0]], "two different"), ([[0, 0, 0], [0, 0, 99]], "outside")])
def test_bad_points(phantom, points, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.trace_centerline(phantom.volume, points)
