import numpy as np
import pytest
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.changes import as_float, plus_change
from CardiacArtifactLab.core.padding import padding_of
from CardiacArtifactLab.io.regridding import on_rectangular_grid

OUTSIDE = np.hypot(*(np.indices((64, 64)) - 31.5)) > 31
LUNG = np.s_[:, 16:48, 8:28]


def noisy_lung(padding_hu=None):
    """Noise of 200 HU takes a fifth of the lung below -1024 HU, and the lung reaches the edge of the image."""
    array = np.random.default_rng(0).normal(0, 200, (4, 64, 64))
    array[:, :, :30] -= 850
    if padding_hu is not None:
        array[:, OUTSIDE] = padding_hu
    return cal.Volume(np.rint(array).astype(np.int16))


@pytest.mark.parametrize("padding_hu", [None, -1024, -3024])
def test_a_change_leaves_noise_below_air_in_place(padding_hu):
    volume = noisy_lung(padding_hu)
    changed = plus_change(volume, np.full(volume.array.shape, 5, np.float32)).array
    assert np.array_equal(changed[LUNG], volume.array[LUNG] + 5)
    assert np.array_equal(as_float(volume).array[LUNG], volume.array[LUNG])
    if padding_hu is None:
        assert not padding_of(volume).any()
    else:
        assert (changed[:, OUTSIDE] == padding_hu).all()
        assert (as_float(volume).array[:, OUTSIDE] == -1024).all()


def test_a_scale_that_ends_at_air_still_does():
    volume = cal.Volume(np.maximum(noisy_lung().array, -1024))
    assert plus_change(volume, np.full(volume.array.shape, -50, np.float32)).array.min() == -1024


def test_the_blurred_rim_of_resampled_padding_is_padding():
    array = ndimage.zoom(np.where(OUTSIDE, -3024, 0), 1.5, order=1)
    assert as_float(cal.Volume(array[None])).array.min() == -1024


def test_a_point_in_a_dark_streak_is_measured_and_one_on_padding_is_not():
    volume = noisy_lung(-2000)
    volume.array[:, 30:33, 35:55] = -2000
    assert volume.is_measured(np.array([[45, 31, 1], [1, 1, 1], [99, 1, 1]])).tolist() == [True, False, False]


def test_resampling_keeps_the_mean_of_a_noisy_lung():
    planes = noisy_lung(-3024).array
    with pytest.warns(cal.InputWarning, match="tilted"):
        tilted = on_rectangular_grid(planes, np.eye(3)[:2], np.outer(range(4), [0, 0.5, 1]))
    assert tilted.array[LUNG].mean() == pytest.approx(planes[LUNG].mean(), abs=8)


def test_the_lungs_of_a_real_streaky_scan_are_not_brightened(shared):
    volume = cal.read_volume(shared / "data/leads/cbct-paced.nii.gz")
    changed = plus_change(volume, np.ones(volume.array.shape, np.float32))
    assert (volume.array < -1024).mean() > 0.2
    assert np.array_equal(changed.array, volume.array + 1)
