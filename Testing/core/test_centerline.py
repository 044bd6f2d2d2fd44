import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.centerline import keep_inside

VOLUME = cal.Volume(np.zeros((10, 10, 10)), origin_mm=(20, 20, 0))


def test_resampling_is_even_and_keeps_the_ends():
    line = cal.Centerline("a", [[0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 4]]).resampled(2)
    assert line.points_mm[:, 2].tolist() == [0, 2, 4]


def test_ras_points_are_recognised():
    with pytest.raises(cal.InputError, match="probably RAS"):
        keep_inside(VOLUME, [cal.Centerline("a", [[-22, -22, 3], [-23, -22, 4]])])


def test_a_line_that_leaves_and_returns_is_split_not_bridged():
    points = [[21, 21, 1], [22, 21, 1], [22, 21, 50], [25, 21, 1]]
    with pytest.warns(cal.InputWarning, match="1 of 4"):
        kept = keep_inside(VOLUME, [cal.Centerline("a", points)])
    assert [(line.name, len(line.points_mm)) for line in kept] == [("a", 2), ("a (2)", 1)]


def test_the_image_tells_ras_from_lps_when_both_lie_inside():
    array = np.zeros((5, 21, 21))
    array[:, 15, 15] = 400
    with pytest.warns(cal.InputWarning, match="may be RAS"):
        keep_inside(cal.Volume(array, origin_mm=(-10, -10, 0)), [cal.Centerline("a", [[-5, -5, 1], [-5, -5, 3]])])
