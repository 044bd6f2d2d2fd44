from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.metal.networks import SHADOW_UNIT, SHADOW_VIEWS, SegmentationNet
from CardiacArtifactLab.metal.rescan import RawRescan
from CardiacArtifactLab.metal.shadows import shadow_maps
from CardiacArtifactLab.metal.training.scores import dice_percent
from CardiacArtifactLab.metal.wires import occupancy, shadow
from support import raw_leads
from support.measuring import near_leads, share_removed

SCANNER = replace(
    cal.BRILLIANCE_ICT, detector=replace(cal.BRILLIANCE_ICT.detector, columns=192, rows=48), views_per_turn=300
)
GRID = {"size": (128, 112, 24), "spacing": (0.7, 0.7, 0.7), "centre_mm": (-15, -12, 0)}
ECG = cal.synthetic_ecg(3, 70)


@pytest.fixture(scope="module")
def case():
    heart = cal.make_phantom(3, size=(100, 100, 40), spacing_mm=(1, 1, 1), noise_hu=0).volume
    geometry = SCANNER.step_and_shoot([0], ECG.times_of(0.55)[1:2], 420)
    return raw_leads.scan(heart, geometry, ECG, raw_leads.beating_leads(["ventricular"], 0), photons=1e5)


def run(case, phase_percent=55, **options):
    result = cal.reduce_metal(case.paced, phase_percent=phase_percent, **GRID, **options)
    lead = result.volume.with_array(occupancy(case.wires, result.volume, 0.55) > 0.5)
    truth = cal.reconstruct(case.clean, phase_percent=phase_percent, **GRID)
    return result, lead, share_removed(result.original, result.volume, truth, near_leads(lead, 3, 12))


@pytest.mark.parametrize(("method", "phase_percent"), [("auto", 55), ("auto", None), ("dypar+", 55), ("dypar", 55)])
def test_the_streaks_go_and_the_lead_is_modeled(case, method, phase_percent):
    result, lead, removed = run(case, phase_percent, method=method)
    assert result.method == method.replace("auto", "subtract")
    assert removed > (0.6 if method == "auto" else 0.4)
    assert dice_percent(result.leads.array > 0, lead.array) > 55


def test_a_skipped_lead_leaves_the_plain_reconstruction(case):
    result, _, removed = run(case, skip_leads=[1])
    assert (removed, result.curves, len(result.skipped)) == (0, [], 1)


@pytest.mark.parametrize("method", ["second-pass", "nmar"])
def test_the_baselines_run_on_the_projections(case, method):
    result, lead, _ = run(case, method=method, reinsert=False)
    assert result.volume.array[lead.array].mean() < result.original.array[lead.array].mean() / 2


def test_a_scan_without_leads_is_only_reconstructed(case):
    result = cal.reduce_metal(case.clean, phase_percent=55, **GRID)
    assert (result.curves, np.array_equal(result.volume.array, result.original.array)) == ([], True)


def test_only_the_needed_views_are_segmented_and_each_is_encoded_once(case, monkeypatch):
    settings, encoded, encode = GRID | {"phase_percent": 55, "device": "cpu"}, [], SegmentationNet.encode
    raw = RawRescan(case.paced, settings, silent)
    spoiled = replace(case.paced, projections=np.where(raw.needed[:, None, None], case.paced.projections, 9))
    assert raw.needed.mean() < 0.6
    assert np.array_equal(cal.reconstruct(spoiled, **settings).array, raw.image.array)

    monkeypatch.setattr(
        SegmentationNet, "encode", lambda net, images: encoded.append(len(images)) or encode(net, images)
    )
    maps = dict(shadow_maps(case.paced, raw.needed, Networks(), silent))
    assert sorted(maps) == np.flatnonzero(raw.needed).tolist()
    assert sum(encoded) == len(maps) + SHADOW_VIEWS - 1
    assert dice_percent(np.array([maps[view][0] for view in sorted(maps)]) > 0.5, case.shaded[raw.needed]) > 90


def test_rays_near_the_axis_are_segmented_alike_without_the_others(case):
    needed, away_mm = (
        np.arange(case.paced.geometry.shape[0]) == 100,
        570 * np.sin(case.paced.geometry.fan_angles()[100]),
    )
    [(_, whole)], [(_, part)] = (shadow_maps(case.paced, needed, Networks(), silent, mm) for mm in (np.inf, 20))
    near = np.abs(away_mm) < 20
    assert (whole[0][:, near].max() > 0.5, part[..., :16].any()) == (True, False)
    np.testing.assert_allclose(part[..., near], whole[..., near], atol=0.05)


def test_averaging_close_views_brings_the_values_nearer_to_a_noisy_shadow(case, monkeypatch):
    geometry = replace(SCANNER, views_per_turn=2400).circular(30)
    leads = shadow(case.wires, geometry, np.full(geometry.shape[0], 0.55))
    scan = cal.Scan(np.float32(np.random.default_rng(0).normal(4 + leads, 0.06)), geometry)

    def error():
        [(view, (probability, values))] = shadow_maps(scan, np.arange(len(leads)) == 100, Networks(), silent)
        assert view == 100
        return np.linalg.norm(SHADOW_UNIT * values * (probability > 0.05) - leads[view])

    averaged = error()
    monkeypatch.setattr("CardiacArtifactLab.metal.shadows.ALIKE_DEG", 0)
    assert averaged < 0.85 * error()
