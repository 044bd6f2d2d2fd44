from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.ecg import Ecg, synthetic_ecg
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.core.scan import Scan
from CardiacArtifactLab.ct.awcr import Awcr
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.ct.fdk import Fdk
from CardiacArtifactLab.ct.motion import Motion
from CardiacArtifactLab.ct.reconstruction import make_grid
from CardiacArtifactLab.ct.redundancy import redundancy_weights
from CardiacArtifactLab.ct.simulation import project_moving
from support import ellipsoids
from support.small_scanners import CURVED, FLAT, HALF_FAN, with_flying_spot

CPU = CpuBackend()
GRID = {"size": (72, 64, 13), "spacing": (2, 2, 2), "centre_mm": (0, 0, 0)}
ECG = synthetic_ecg(6, 70, irregularity=0.08, seed=1)
SHOTS = CURVED.step_and_shoot([-15, 15], ECG.times_of(0.75)[[0, 2]], 260)
GATED_HELIX = CURVED.helical(12, 8)
PATHS = {
    "full curved": (CURVED.circular(), {}),
    "full flat": (FLAT.circular(start_deg=30), {"window": "hann"}),
    "clockwise": (FLAT.circular().select(slice(None, None, -1)), {}),
    "short curved": (CURVED.circular(215, 70), {}),
    "short flat": (FLAT.circular(200), {"window": "shepp-logan"}),
    "over-long": (CURVED.circular(400), {}),
    "half-fan": (HALF_FAN.circular(), {}),
    "half-fan, other side": (replace(HALF_FAN, offset_mm=-56).circular(), {}),
    "rebinned circle": (FLAT.circular(), {"method": "awr"}),
    "helical": (CURVED.helical(3, 35), {}),
    "helical flat, backwards": (FLAT.helical(3, 35).select(slice(None, None, -1)), {}),
    "flying focal spot": (with_flying_spot(replace(CURVED, views_per_turn=720).helical(3, 35)), {}),
    "step and shoot": (SHOTS, {}),
    "gated step and shoot": (SHOTS, {"phase_percent": 75}),
    "gated helical": (GATED_HELIX, {"phase_percent": 40}),
}


def scan_of(geometry, shifts_mm=0.0):
    return Scan(ellipsoids.project(geometry, shifts_mm=shifts_mm), geometry, ECG)


def region_errors_hu(volume):
    """The RMS error in each flat region of the phantom."""
    truth, flat = ellipsoids.sample(volume)
    return [np.sqrt(np.square(volume.array - truth)[flat & (truth == value)].mean()) for value in (0, 400, -300, 150)]


@pytest.mark.parametrize("path", PATHS)
def test_flat_regions_are_within_5_hu(path):
    geometry, options = PATHS[path]
    assert max(region_errors_hu(cal.reconstruct(scan_of(geometry), **GRID, **options))) < 5


@pytest.mark.parametrize("scanner", [FLAT, HALF_FAN], ids=["centred", "offset"])
def test_sart_is_within_5_hu_and_leaves_no_ring(scanner):
    volume = cal.reconstruct(scan_of(scanner.circular()), method="sart-tv", size=(96, 80, 37), spacing=(1.5, 1.5, 1.5))
    middle = cal.Volume(volume.array[10:-10], volume.spacing_mm, volume.to_mm([0, 0, 10]))
    assert max(region_errors_hu(middle)) < 5
    truth, flat = ellipsoids.sample(middle)
    rings = np.hypot(*(np.indices((80, 96)) - [[[39.5]], [[47.5]]])).astype(int)
    assert max(abs((middle.array - truth)[flat & (rings == n)].mean()) for n in range(2, 26)) < 2


def test_a_sub_pixel_offset_is_not_half_fan():
    assert (redundancy_weights(replace(FLAT, offset_mm=0.7).circular()) == 0.5).all()


def test_exactly_180_degrees_gives_no_nan():
    with pytest.warns(cal.InputWarning, match="arc of 180"):
        attenuation = Fdk(FLAT.circular(180), make_grid(FLAT.circular(), **GRID), CPU)(
            ellipsoids.project(FLAT.circular(180))
        )
    assert np.isfinite(attenuation).all()


def test_flipped_rows_would_be_noticed():
    geometry = FLAT.circular()
    assert max(region_errors_hu(cal.reconstruct(Scan(ellipsoids.project(geometry)[:, ::-1], geometry), **GRID))) > 50


def test_a_sub_volume_and_partial_angles_add_up_to_the_whole():
    engine = Awcr(scan_of(SHOTS), CPU, 0.75)
    grid = make_grid(SHOTS, **GRID)
    whole, part = (
        engine.reconstruct(grid),
        cal.Volume(grid.array[3:8, 20:40, 30:45], grid.spacing_mm, grid.to_mm([30, 20, 3])),
    )
    assert np.allclose(sum(engine.partial_angles(part, 9)), whole[3:8, 20:40, 30:45], atol=2e-6)


def test_gating_picks_each_phase_of_a_beating_object():
    shifts_mm = np.zeros((GATED_HELIX.shape[0], 4, 3))
    shifts_mm[:, 1, 0] = 8 * (ECG.phase(GATED_HELIX.times_s) > 0.5)
    scan = scan_of(GATED_HELIX, shifts_mm)
    row = {"size": (1, 1, 1), "spacing": (2, 2, 2), "centre_mm": (43, 10, 4)}
    early, late = (cal.reconstruct(scan, phase_percent=phase, **row).array.item() for phase in (25, 75))
    assert [early, late] == pytest.approx([0, 400], abs=15)


@pytest.mark.parametrize("path", ["clockwise", "short curved", "gated step and shoot"])
def test_true_motion_removes_95_percent_of_the_artifact(path):
    geometry, options = PATHS[path]
    grid, turns = make_grid(geometry, **GRID), geometry.times_s / 0.272
    amplitudes = np.column_stack([np.sin(2 * turns), np.cos(3 * turns)])
    vectors_mm = np.array([[5.0, -3, 1], [1, 2.5, -1.5]])
    motion = Motion(np.broadcast_to(vectors_mm[:, :, None, None, None], (2, 3, *grid.array.shape)), amplitudes)

    def reconstruct(scan, motion=None):
        if options:
            return Awcr(scan, CPU, 0.75, "hann").reconstruct(grid, motion)
        return Fdk(geometry, grid, CPU, "hann").reconstruct(scan, motion, silent)

    moving, truth = scan_of(geometry, (amplitudes @ vectors_mm)[:, None]), reconstruct(scan_of(geometry))
    before, after = (np.std((reconstruct(moving, known) - truth)[truth > 0.005]) for known in (None, motion))
    assert after < 0.05 * before


def test_a_moving_volume_projects_like_the_moving_ellipsoids():
    geometry = FLAT.circular().select(slice(None, None, 12))
    grid, amplitudes = make_grid(geometry, (100, 84, 44), (1.5, 1.5, 1.5)), np.linspace(-1, 1, 30)[:, None]
    motion = Motion(np.broadcast_to(np.reshape([4.0, -3, 2], (1, 3, 1, 1, 1)), (1, 3, *grid.array.shape)), amplitudes)
    attenuation = torch.from_numpy(ellipsoids.attenuation(grid))
    exact = ellipsoids.project(geometry, shifts_mm=(amplitudes * [4, -3, 2])[:, None])
    error = np.abs(project_moving(attenuation, grid, geometry, motion, CPU, step_mm=1).numpy() - exact).mean()
    assert error < 0.15 * np.abs(ellipsoids.project(geometry) - exact).mean()


@pytest.mark.parametrize(
    ("geometry", "ecg", "options", "cause"),
    [
        (FLAT.circular(150), None, {}, "arc of 150.0°, too short"),
        (HALF_FAN.circular(250), None, {}, "too short"),
        (CURVED.circular(185), None, {"method": "awr"}, "too short"),
        (SHOTS, None, {"phase_percent": 75}, "needs an ECG"),
        (SHOTS, ECG, {"phase_percent": 20}, "too short an arc of views around 20"),
        (SHOTS, Ecg([100, 101]), {"phase_percent": 75}, "scan's clock"),
        (SHOTS, ECG, {"method": "fdk"}, "table moves"),
        (SHOTS, ECG, {"size": (9000, 9000, 9000)}, "limit"),
    ],
)
def test_what_cannot_be_reconstructed_is_named(geometry, ecg, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.reconstruct(Scan(np.zeros(geometry.shape, np.float32), geometry, ecg), **options)


def test_mismatched_geometry():
    with pytest.raises(cal.InputError, match="geometry describes"):
        Scan(np.zeros((10, 32, 144)), FLAT.circular())


def test_sart_on_a_small_grid_has_true_values():
    volume = cal.reconstruct(scan_of(FLAT.circular()), method="sart-tv", size=(4, 4, 2), spacing=(1.5, 1.5, 2))
    assert np.abs(volume.array).max() < 10


def test_angles_stored_modulo_360():
    helix = CURVED.helical(3, 35, 100)
    assert np.allclose(replace(helix, angles_deg=helix.angles_deg % 360).angles_deg, helix.angles_deg)


def test_the_public_round_trip_with_motion_and_partial_angles():
    geometry = CURVED.circular().select(slice(None, None, 3))
    grid = {"size": (48, 40, 24), "spacing": (3, 3, 3)}
    volume = make_grid(geometry, **grid)
    volume = volume.with_array(ndimage.gaussian_filter(ellipsoids.sample(volume)[0], 1.5))
    motion = cal.Motion(np.ones((1, 3, 24, 40, 48)) * 3, np.linspace(-1, 1, 120)[:, None])
    still, moving = (cal.simulate_scan(volume, geometry, motion=m) for m in (None, motion))
    truth, blurred, followed = (
        cal.reconstruct(s, method="awr", motion=m, **grid) for s, m in ((still, None), (moving, None), (moving, motion))
    )
    body = (slice(8, 16), slice(2, 38), slice(5, 43))
    assert np.std((followed.array - truth.array)[body]) < 0.4 * np.std((blurred.array - truth.array)[body])
    assert np.allclose(cal.partial_angle_images(still, volume, 4).sum(axis=0)[body], truth.array[body] + 1000, atol=0.1)
