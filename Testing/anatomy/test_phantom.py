import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.straightening import VOXEL_MM, WIDTH, straighten
from support.measuring import lumen_diameters_mm, narrowing


def test_the_seed_decides_the_phantom():
    first, again, other = (cal.make_phantom(seed, size=(40, 40, 10)).volume.array for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_it_has_lung_fat_muscle_and_blood(phantom):
    shares = np.histogram(phantom.volume.array, [-1000, -700, -150, -30, 150, 280, 650])[0] / phantom.volume.array.size
    assert (shares[[0, 2, 3, 5]] > 0.04).all()


def test_centerlines_run_in_contrast(phantom):
    for line in phantom.centerlines:
        assert np.median(straighten(phantom.volume, line).array[:, WIDTH // 2, WIDTH // 2]) > 250


def test_the_stenosis_is_where_it_is_said_to_be(phantom):
    [stenosis] = phantom.stenoses["RCA"]
    lost = narrowing(lumen_diameters_mm(phantom.volume, phantom.centerlines[0], 200))
    assert lost[round(stenosis.distance_mm / VOXEL_MM)] > stenosis.severity / 2
