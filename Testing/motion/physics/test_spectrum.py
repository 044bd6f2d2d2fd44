import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.earlier.patches import mirror_signs
from CardiacArtifactLab.motion.networks.patches import MIRRORS, mirrored
from CardiacArtifactLab.motion.physics.spectrum import TIMES, BlockSpectrum, polynomial_path
from support import fan_beam
from support.measuring import rmse

SPECTRUM = BlockSpectrum((17, 64, 64), (0.5, 0.5, 0.75))
Z, Y, X = np.indices(SPECTRUM.shape, np.float32)
BLOB = 500 * np.exp(-((X - 30) ** 2 + (Y - 33 + 0.5 * (Z - 8)) ** 2) / 14 - (Z - 8) ** 2 / 12)
MOTION_MM = np.array([[2.0, 4.0, 1.0], [1.0, -1.5, 0.5]])


def blurred(block, motion_mm, angle_deg=0, overscan_deg=20):
    return SPECTRUM.image(SPECTRUM.of(block) * SPECTRUM.blur(polynomial_path(motion_mm), angle_deg, overscan_deg))


def test_a_constant_displacement_is_a_shift():
    shifted = SPECTRUM.image(SPECTRUM.of(BLOB) * SPECTRUM.blur(np.tile([1.0, -0.5, 1.5], (len(TIMES), 1)), 33, 20))
    assert np.allclose(shifted, np.roll(BLOB, (2, -1, 2), (0, 1, 2)), atol=0.1)


def test_deblur_undoes_blur():
    moving = blurred(BLOB, MOTION_MM, 25, 0)
    restored = SPECTRUM.image(SPECTRUM.of(moving) * SPECTRUM.deblur(polynomial_path(MOTION_MM), 25, 0))
    assert np.std(restored - BLOB) < 0.2 * np.std(moving - BLOB)


def test_slices_equal_those_of_the_image():
    spectrum = SPECTRUM.of(BLOB)
    assert np.allclose(SPECTRUM.slices(spectrum, [3, 8]), SPECTRUM.image(spectrum)[[3, 8]], atol=1e-2)


@pytest.mark.parametrize("axes", MIRRORS)
def test_mirrored_motion_gives_the_mirrored_image(axes):
    def flip(block):
        return mirrored(torch.from_numpy(block), axes).numpy()

    assert np.allclose(blurred(flip(BLOB), MOTION_MM * mirror_signs(axes)), flip(blurred(BLOB, MOTION_MM)), atol=0.5)


def test_it_predicts_what_a_fan_beam_scanner_sees():
    still = cal.Volume(BLOB - 1000, (0.5, 0.5, 0.75), (-15.75, -15.75, 0))

    def displacement(points_mm, time):
        return np.tile([time, time**2] @ MOTION_MM, (len(points_mm), 1))

    moving, truth = fan_beam.scan(still, [(0, 17, 65, displacement)], 20, 0, np.random.default_rng(0))
    predicted = truth.with_array(blurred(truth.array.astype(np.float32), MOTION_MM, 65))
    region = np.hypot(X - 31.5, Y - 31.5) < 14
    assert rmse(predicted, moving, region) < 0.12 * rmse(truth, moving, region)
