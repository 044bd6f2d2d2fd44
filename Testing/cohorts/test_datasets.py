import json

import pytest
import torch
from monai.data import DataLoader

import CardiacArtifactLab as cal

SMALL = {"samples_per_case": 20, "phantoms": 0}
SPLITS = ("train", "validation", "test")


@pytest.fixture
def dataset(manifest, still):
    cal.write_volume(still, manifest.parent / "c.nrrd")
    cal.make_dataset("motion-score", manifest, manifest.parent / "data", **SMALL)
    return manifest.parent / "data"


def test_cases_are_split_whole_and_load_in_batches(dataset):
    names = [[case.name for case in cal.SampleDataset(dataset, split).cases] for split in SPLITS]
    assert (sorted(name for split in names for name in split), list(map(len, names))) == (list("abcd"), [2, 1, 1])
    samples = cal.SampleDataset(dataset)
    batches = list(DataLoader(samples, batch_size=16))
    assert [tuple(batch["section"].shape) for batch in batches] == [(16, 7, 60, 60)] * 2 + [(8, 7, 60, 60)]
    assert torch.equal(batches[2]["labels"][-1], samples[-1]["labels"])


def test_a_failed_case_is_named_and_the_rerun_finishes_the_same_dataset(manifest, still, tmp_path):
    with pytest.raises(cal.InputError, match=r"1 of the cases failed.*c.nrrd is damaged"):
        cal.make_dataset("motion-score", manifest, tmp_path / "resumed", **SMALL)
    with pytest.raises(cal.InputError, match="lacks real-c-0"):
        [cal.SampleDataset(tmp_path / "resumed", split) for split in SPLITS]
    kept = (tmp_path / "resumed/real-a-0.safetensors").stat().st_mtime_ns
    cal.write_volume(still, tmp_path / "c.nrrd")
    for name, seed in (("resumed", 0), ("whole", 0), ("other", 1)):
        cal.make_dataset("motion-score", manifest, tmp_path / name, **SMALL, seed=seed)
    resumed, whole, other = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("resumed", "whole", "other")
    )
    assert resumed == whole
    assert all(whole[name] != other[name] for name in whole)
    assert (tmp_path / "resumed/real-a-0.safetensors").stat().st_mtime_ns == kept


def test_the_scanner_settings_reach_the_samples(dataset, manifest):
    cal.make_dataset("motion-score", manifest, dataset.parent / "noisy", **SMALL, noise_hu=90, edge_gain=1.5)
    plain, noisy = (
        torch.stack([s["section"] for s in cal.SampleDataset(folder)]).diff().abs().mean()
        for folder in (dataset, dataset.parent / "noisy")
    )
    assert noisy > 1.5 * plain


def test_mismatches_and_damage_are_refused_by_name(dataset, manifest):
    with pytest.raises(cal.InputError, match="other seed"):
        cal.make_dataset("motion-score", manifest, dataset, **SMALL, seed=1)
    with pytest.raises(cal.InputError, match="is for the task motion-score"):
        cal.train("view-angle", dataset.parent / "model", dataset=dataset)
    samples = cal.SampleDataset(dataset)
    (path := dataset / f"real-{samples.cases[0].name}-0.safetensors").write_bytes(path.read_bytes()[:-9])
    with pytest.raises(cal.InputError, match=f"{path.name} is damaged"):
        samples[0]
    (dataset / "dataset.json").write_text(
        json.dumps(json.loads((dataset / "dataset.json").read_text("utf-8")) | {"format_version": 2})
    )
    with pytest.raises(cal.InputError, match=r"dataset.json is from a newer release"):
        cal.SampleDataset(dataset)


def test_a_bad_case_can_be_left_out(manifest, tmp_path):
    with pytest.raises(cal.InputError, match="mend or remove"):
        cal.make_dataset("motion-score", manifest, tmp_path / "data", **SMALL)
    before = json.loads((tmp_path / "data/dataset.json").read_text("utf-8"))["cases"]
    manifest.write_text(manifest.read_text("utf-8").replace("c.nrrd,rca.mrk.json\n", ""))
    cal.make_dataset("motion-score", manifest, tmp_path / "data", **SMALL)
    assert json.loads((tmp_path / "data/dataset.json").read_text("utf-8"))["cases"] == before[:2] + before[3:]


def test_a_model_remembers_its_dataset_and_its_patients(dataset, manifest, tmp_path):
    cal.train("motion-score", tmp_path / "model", dataset=dataset, rounds=1)
    cal.make_dataset("motion-score", manifest, tmp_path / "noisy", **SMALL, noise_hu=90)
    with pytest.raises(cal.InputError, match="another dataset"):
        cal.train("motion-score", tmp_path / "model", dataset=tmp_path / "noisy", rounds=1)
    seen = cal.SampleDataset(dataset).cases[0].name
    with pytest.raises(cal.InputError, match=f"trained on {seen}.nrrd"):
        cal.evaluate("motion-score", model=tmp_path / "model", backgrounds=[tmp_path / f"{seen}.nrrd"])
