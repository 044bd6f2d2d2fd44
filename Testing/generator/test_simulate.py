import json

import numpy as np
import pytest
import torch
from monai.data import MetaTensor
from monai.transforms import Compose

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import crop_around
from CardiacArtifactLab.generator.preview import preview_motion
from CardiacArtifactLab.generator.settings import LEAD_NAMES, draw_settings
from CardiacArtifactLab.metal.leads import TEMPLATES
from support.measuring import near_leads, near_vessels, rmse


@pytest.fixture(params=["motion", "leads"])
def arguments(request, still, segment):
    return {"kind": request.param, "volume": still, "centerlines": [segment]}


def test_a_seed_repeats_and_its_file_replays(arguments, tmp_path):
    first, other = (cal.simulate(**arguments, seed=seed) for seed in (1, 2))
    assert not np.array_equal(first.volume.array, other.volume.array)
    cal.write_simulation(first, tmp_path / "first")
    cal.write_simulation(cal.simulate(**arguments, seed=1), tmp_path / "again")
    cal.write_simulation(
        cal.replay_simulation(tmp_path / "first/parameters.json", cal.read_volume(tmp_path / "first/truth.nrrd")),
        tmp_path / "replayed",
    )
    files = [
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        for name in ("first", "again", "replayed")
    ]
    assert files[0] == files[1]
    assert files[0]["scan.nrrd"] == files[2]["scan.nrrd"]
    with pytest.raises(cal.InputError, match="not that of"):
        cal.replay_simulation(tmp_path / "first/parameters.json", other.volume)


def test_the_raw_scan_shows_the_same_artifact(arguments, segment):
    volume = crop_around(arguments["volume"], segment.points_mm[8:18], 14)
    result = cal.simulate(
        **arguments | {"volume": volume, "centerlines": [cal.Centerline("", segment.points_mm[3:23])]}, seed=3, raw=True
    )
    centre_mm = volume.to_mm((volume.size - 1) / 2) - result.isocentre_mm
    image = cal.reconstruct(
        result.scan, phase_percent=75, size=volume.size, spacing=volume.spacing_mm, centre_mm=centre_mm
    )
    near = near_vessels(volume, [cal.Centerline("", segment.points_mm[9:17])], 6)
    assert rmse(image.with_array(np.minimum(image.array, 3071)), result.volume, near) < 0.6 * rmse(
        result.truth, result.volume, near
    )


def test_breathing_follows_a_trace_and_replays(chest, tmp_path):
    trace = cal.BreathingTrace(np.arange(0, 20, 0.5), np.arange(40) // 4 % 2)
    result = cal.simulate("breathing", chest, trace=trace, diaphragm_mm=12, start=0, raw=True)
    assert [result.table[view]["depth"] for view in (48, 144)] == [0, 1]
    assert (result.volume.array.shape, result.scan.geometry.shape) == ((48, 256, 256), (720, 76, 320))
    assert (
        25
        < cal.image_quality(result.volume, result.truth)["rmse_hu"]
        < cal.image_quality(result.volume, result.labels["average-amplitude"])["rmse_hu"]
        < 130
    )
    cal.write_simulation(result, tmp_path)
    assert np.array_equal(cal.replay_simulation(tmp_path / "parameters.json", chest).volume.array, result.volume.array)


def test_the_preview_is_what_the_simulation_gives(still, segment):
    settings = {"strength": 8, "direction_deg": 70, "view_angle_deg": 30}
    preview = preview_motion(still, segment.points_mm[12], draw_settings("motion", 0, settings), 0)
    blocks = [
        crop_around(v, segment.points_mm[12:13], 5).array
        for v in (preview, cal.simulate("motion", still, centerlines=[segment], **settings).volume, still)
    ]
    assert (blocks[0] - blocks[1]).std() < 0.25 * (blocks[2] - blocks[1]).std()


def test_leads_are_clipped_labelled_and_beat(paced):
    assert (paced.volume.array.max(), set(LEAD_NAMES)) == (3071, set(TEMPLATES))
    assert np.median(paced.volume.array[paced.labels["leads"].array > 0]) > 2000
    assert rmse(paced.volume, paced.truth, near_leads(paced.labels["leads"])) > 20
    assert paced.beat["55"][0].points_mm == pytest.approx(paced.centerlines[0].points_mm)


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("motion", {}, "needs the coronaries"),
        ("leads", {"strength": 3}, "Unknown leads setting"),
        ("leads", {"diameter_mm": 30}, "from 0.5 to 6"),
        ("leads", {"diameter_mm": "thick"}, "cannot be 'thick'"),
        ("leads", {"heart_centre_mm": (900, 0, 0)}, "No lead passes"),
        ("phantom", {}, "takes no volume"),
        ("breathing", {"trace": cal.BreathingTrace(range(5), [0, 1, 0, 1, 0])}, "lasts 4.0 s"),
    ],
)
def test_bad_requests(still, kind, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.simulate(kind, still, **options)


@pytest.mark.parametrize(("change", "cause"), [({"format_version": 5}, "newer release"), ({"settings": 3}, "damaged")])
def test_a_newer_or_damaged_parameter_file(paced, tmp_path, change, cause):
    (path := tmp_path / "p.json").write_text(
        json.dumps({"format": "CardiacArtifactLab simulation", "format_version": 1} | paced.parameters | change)
    )
    with pytest.raises(cal.InputError, match=f"p.json.*{cause}"):
        cal.replay_simulation(path, paced.truth)


def test_monai_transforms_are_seeded_and_in_patient_coordinates(right_heart):
    image = torch.from_numpy(right_heart.array.T.copy())[None]
    affine = np.diag([-1.0, -1, 1, 1]) @ np.vstack(
        [np.column_stack([np.diag(right_heart.spacing_mm), right_heart.origin_mm]), [0, 0, 0, 1]]
    )
    data = {
        "image": MetaTensor(image, affine=torch.tensor(affine)),
        "centerlines": [cal.Centerline("", [[-30, -30, -15], [-28, -32, 5]])],
    }
    steps = Compose(
        [
            cal.RandCoronaryMotiond("image", prob=1),
            cal.RandPacemakerLeadsd("image", "leads", 1, heart_centre_mm=(0, 0, 0)),
        ]
    )
    first, again, other = (steps.set_random_state(seed)(data) for seed in (1, 1, 2))
    assert torch.equal(first["image"], again["image"])
    assert not torch.equal(first["image"], other["image"])
    assert first["image"][first["leads"] > 0].float().median() > 2000
    assert torch.equal(first["image"].affine, data["image"].affine)
    untouched = cal.RandPacemakerLeadsd("image", "leads", prob=0)(data)
    assert (torch.equal(untouched["image"], image), untouched["leads"].any().item()) == (True, False)


def test_a_patch_that_misses_the_vessels_and_leads_stays_as_it_is(right_heart):
    data = {
        "image": MetaTensor(torch.from_numpy(right_heart.array[::4, ::4, ::4].copy())[None]),
        "centerlines": [cal.Centerline("", [[300, 0, 0], [300, 0, 20]])],
    }
    leads = cal.RandPacemakerLeadsd("image", "leads", 1, heart_centre_mm=(900, 0, 0))
    result = Compose([cal.RandCoronaryMotiond("image", prob=1), leads])(data)
    assert (torch.equal(result["image"], data["image"]), result["leads"].any().item()) == (True, False)


def test_a_second_simulation_leaves_no_labels_of_the_first(paced, still, segment, tmp_path):
    cal.write_simulation(paced, tmp_path)
    (tmp_path / "notes.txt").touch()
    cal.write_simulation(cal.simulate("motion", still, centerlines=[segment]), tmp_path)
    assert {"leads.nrrd", "beat.mrk.json", "notes.txt"} & {path.name for path in tmp_path.iterdir()} == {"notes.txt"}


def test_leads_from_before_they_were_fitted_replay_unfitted(tmp_path, chest):
    coarse = cal.Volume(chest.array[::2, ::3, ::3], chest.spacing_mm * [3, 3, 2], chest.origin_mm)
    unfitted, fitted = (cal.simulate("leads", coarse, diameter_mm=6, fit_heart=fit) for fit in (False, True))
    cal.write_simulation(unfitted, tmp_path)
    stored = json.loads((tmp_path / "parameters.json").read_text("utf-8")) | {"format_version": 2}
    del stored["settings"]["fit_heart"]
    (tmp_path / "parameters.json").write_text(json.dumps(stored))
    replayed = cal.replay_simulation(tmp_path / "parameters.json", coarse).volume.array
    assert np.array_equal(replayed, unfitted.volume.array)
    assert not np.array_equal(replayed, fitted.volume.array)
