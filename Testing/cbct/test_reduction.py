from dataclasses import replace

import numpy as np
import pytest
import torch
from monai.metrics.regression import compute_ssim_and_cs
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import body_mask
from CardiacArtifactLab.anatomy.chest import random_chest
from CardiacArtifactLab.anatomy.resampling import regridded, resample
from CardiacArtifactLab.cbct.training.scans import IMAGE_SIZE, random_scan
from CardiacArtifactLab.core.volume import reorient
from support.grading import grade
from support.nodules import nodule_contrasts_hu, with_nodules


def gain_db(result, truth):
    return cal.image_quality(result.volume, truth)["psnr_db"] - cal.image_quality(result.original, truth)["psnr_db"]


def test_each_truth_is_approached_best_by_its_own_estimate(breathing):
    results = [cal.reduce_cbct_motion(breathing.image, truth=name) for name in ("average-volume", "average-amplitude")]
    gains = np.array([[gain_db(result, truth) for result in results] for truth in breathing.truths])
    assert gains.diagonal().min() > 2
    assert gains.argmax(axis=1).tolist() == [0, 1]


def test_a_raw_scan_goes_through_both_domains(breathing):
    result = cal.reduce_cbct_motion(breathing.scan, domain="dual", size=IMAGE_SIZE, spacing=(2, 2, 3))
    assert result.domain == "dual"
    assert gain_db(result, breathing.truths[0]) > 2


def test_a_motion_free_scan_is_not_harmed(chest):
    drawn = random_scan(chest, "fdk", np.random.default_rng(1), still=True)
    with pytest.warns(cal.InputWarning, match="No breathing artifact"):
        result = cal.reduce_cbct_motion(drawn.image)
    assert np.array_equal(result.volume.array, drawn.image.array)


@pytest.mark.parametrize("padding_hu", [-3024, -1000])
def test_any_grid_orientation_and_padding(breathing, padding_hu):
    fine = regridded(breathing.slab, (1.3, 1.3, 2))
    scan, truth = (resample(volume, fine) for volume in (breathing.slab, breathing.truth))
    padded = np.rint(scan.array[2:9]).astype(np.int16)
    outside = np.hypot(*(np.indices(padded.shape[1:]).T - np.divide(padded.shape[1:], 2)).T) > 120
    padded[:, outside] = padding_hu
    turned = reorient(replace(scan, array=padded), [[0, 1, 0], [-1, 0, 0], [0, 0, -1]])
    result = cal.reduce_cbct_motion(turned)
    assert (result.volume.array.shape, result.volume.array.dtype) == (turned.array.shape, np.int16)
    assert (reorient(result.volume).array[:, outside] == padding_hu).all()
    assert gain_db(result, replace(truth, array=truth.array[2:9])) > 0.5


def test_quality_is_measured_in_the_body_alone(breathing):
    truth = breathing.truth.with_array(np.maximum(breathing.truth.array, -1000))
    spoiled = truth.array + 20
    spoiled[:, :2, :2] = 3000
    quality = cal.image_quality(truth.with_array(spoiled), truth)
    assert (quality["rmse_hu"], quality["psnr_db"]) == pytest.approx((20, 40), abs=0.01)
    assert (
        cal.image_quality(breathing.slab, truth)["ssim"]
        < quality["ssim"]
        < cal.image_quality(truth, truth)["ssim"]
        == pytest.approx(1)
    )
    with pytest.raises(cal.InputError, match="different grids"):
        cal.image_quality(breathing.image, truth)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"domain": "dual"}, "raw half-fan"),
        ({"size": (9, 9, 9)}, "apply to a raw scan"),
        ({"truth": "x"}, "Unknown truth"),
        ({"domain": "motion"}, "needs the FDK of a raw scan"),
        ({"trace": cal.BreathingTrace(np.arange(4), np.arange(4))}, "trace needs a raw scan"),
    ],
)
def test_options_that_do_not_fit(breathing, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.reduce_cbct_motion(breathing.slab, **options)


def test_a_real_thorax_from_an_independent_simulator(shared):
    case = shared / "cases/cbct-8"
    assert grade(case, cal.reduce_cbct_motion(cal.read_volume(case / "scan.nrrd")).volume)["psnr_gain_db"] >= 4.75


@pytest.mark.parametrize("name", ["qin-lsc-0064", "lung-dx-a0001", "varian-cbct-breath-hold"])
def test_real_scans_without_breathing_stay_as_they_are(shared, name):
    volume = cal.read_volume(shared / f"data/ct/{name}.nii.gz")
    with pytest.warns(cal.InputWarning, match="nothing was changed"):
        result = cal.reduce_cbct_motion(volume)
    assert np.array_equal(result.volume.array, volume.array)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda hu: np.where(body_mask(hu), np.maximum(hu, -100), hu), "little or no lung"),
        (lambda hu: 1.5 * hu + 500, "only calibrated values"),
    ],
)
def test_what_the_network_does_not_know_is_left_alone(breathing, spoil, cause):
    volume = breathing.slab.with_array(spoil(breathing.slab.array))
    with pytest.warns(cal.InputWarning, match=cause):
        result = cal.reduce_cbct_motion(volume)
    assert (np.array_equal(result.volume.array, volume.array), cause in result.message) == (True, True)


def test_nodules_keep_the_contrast_that_they_have_in_the_truth():
    chest, centres_mm = with_nodules(random_chest(np.random.default_rng(7)))
    simulation = cal.simulate("breathing", chest, seed=7, diaphragm_mm=18, shift_mm=0)
    volumes = simulation.truth, simulation.volume, cal.reduce_cbct_motion(simulation.volume).volume
    errors_hu = [np.abs(volume.array - simulation.truth.array.astype(float)).mean() for volume in volumes[1:]]
    assert errors_hu[1] < 0.85 * errors_hu[0]
    for centre_mm in centres_mm:
        true_hu, before_hu, after_hu = nodule_contrasts_hu(volumes, centre_mm)
        assert true_hu > 150
        assert abs(after_hu - true_hu) <= max(0.1 * true_hu, abs(before_hu - true_hu))


def test_ssim_agrees_with_monais():
    rng = np.random.default_rng(0)
    truth_hu = ndimage.gaussian_filter(rng.normal(0, 300, (12, 32, 32)), 1).astype(np.float32)
    noisy_hu = truth_hu + rng.normal(0, 40, truth_hu.shape).astype(np.float32)
    padded = (torch.from_numpy(np.pad(hu + 1000, 5, "symmetric"))[None, None] for hu in (noisy_hu, truth_hu))
    expected = compute_ssim_and_cs(*padded, 3, [11] * 3, [1.5] * 3, data_range=2000)[0].mean().item()
    quality = cal.image_quality(cal.Volume(noisy_hu, (4, 4, 4)), cal.Volume(truth_hu, (4, 4, 4)))
    assert quality["ssim"] == pytest.approx(expected, abs=1e-3)
    assert expected < 0.95


def test_a_chest_in_gantry_axes_is_refused_for_its_axes(chest):
    with pytest.raises(cal.InputError, match="y axis"):
        cal.reduce_cbct_motion(replace(chest, direction=np.eye(3)[:, [0, 2, 1]]))
