import numpy as np
import pytest
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.motion.physics.field import TERMS, MotionField, correlation, time_terms
from CardiacArtifactLab.motion.physics.spectrum import TIMES, BlockSpectrum
from CardiacArtifactLab.motion.physics.warping import add_warped, interpolation_values
from CardiacArtifactLab.motion.physics.wedges import compensation_change


@pytest.mark.parametrize("shift", [(0, 0, 0), (1.4, -2.5, 0.7)])
def test_warping_is_about_as_sharp_as_a_spline(shift):
    array = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(14, 21, 30)), 1.3).astype(np.float32)
    moved, shifts = np.zeros_like(array), np.ones((3, 14, 7, 9), np.float32) * np.float32(shift)[:, None, None, None]
    add_warped(moved, interpolation_values(array), 0, shifts, 4, np.ones((14, 6, 8), bool), 1.0)
    error = (moved - ndimage.shift(array, -np.array(shift[::-1]), mode="nearest"))[3:-3, 4:-4, 4:-4]
    assert error.std() < (0.08 if any(shift) else 1e-4) * array.std()


@pytest.mark.parametrize("tubes", [1, 2])
def test_the_true_field_undoes_a_long_curved_path(tubes):
    radius_mm = np.hypot(*(np.indices((128, 128)) - 63.5)) / 2
    still = cal.Volume(
        np.tile(400 / (1 + np.exp(np.minimum(3 * (radius_mm - 2), 50))), (3, 1, 1)).astype(np.float32), (0.5, 0.5, 1)
    )
    terms_mm, spectrum = np.zeros((TERMS, 3)), BlockSpectrum(still.array.shape, still.spacing_mm)
    terms_mm[:3, :2] = np.array([[4, 7], [2, -1], [0, -1]]) / tubes
    blur = spectrum.blur(time_terms(TIMES, tubes) @ terms_mm, 30, 10, tubes)
    moving = still.with_array(spectrum.image(spectrum.of(still.array) * blur))
    axis_mm = np.linspace(0, 64, 6)
    centres_mm = np.array([(x, y, 1) for x in axis_mm for y in axis_mm])
    even = np.linalg.solve(correlation(centres_mm, centres_mm), np.ones(len(centres_mm)))
    field, shot = MotionField(centres_mm, even[:, None, None] * terms_mm), cal.Shot(-1, 3, 30, 10, 1, tubes)
    change_hu = compensation_change(moving, shot, field, np.array([[32, 32, 1]]), 29, 0.8, silent)
    before, after = (
        (array - still.array)[:, radius_mm < 15].std() for array in (moving.array, moving.array + change_hu)
    )
    assert after < 0.2 * before
    assert not change_hu[:, radius_mm > 35].any()
