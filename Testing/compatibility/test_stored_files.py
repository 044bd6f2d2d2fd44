"""The files beside this were written by the release itself; see record_release.py."""

import hashlib
import json
import shutil
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import load_ensemble, read_card
from CardiacArtifactLab.learning.optimizer import Optimizer
from CardiacArtifactLab.learning.simulated_task import Site
from CardiacArtifactLab.tasks import TASKS
from support import sum_task, surface


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch, release):
    monkeypatch.chdir(shutil.copytree(surface.RELEASES[release], tmp_path / "stored"))


def test_a_scan_file():
    scan = cal.read_scan("scan.h5")
    geometry = scan.geometry
    assert np.array_equal(scan.read(slice(None)).ravel(), np.arange(36) / 8)
    assert (scan.water_per_mm, scan.ecg.r_peaks_s.tolist()) == (0.019, [-0.5, 0.4])
    assert geometry.detector == cal.Detector(6, 2, 1.5, 2.5, True)
    assert (geometry.source_distance_mm, geometry.detector_distance_mm) == (570, 1040)
    per_view = ("angles_deg", "table_mm", "centre_column", "centre_row", "source_shift_mm", "times_s")
    assert [getattr(geometry, name)[2].tolist() for name in per_view] == [180, 2, 2.25, 0.5, [0.3, 4, 0.6], 0.2]


def test_a_model_runs_on_a_dataset():
    task, datasets = TASKS["metal-inpainting"], [cal.SampleDataset("dataset", s) for s in ("train", "validation")]
    assert [(len(split), split.task) for split in datasets] == [(1, task.name)] * 2
    [member] = load_ensemble(Path("model"), task.network, torch.device("cpu"))
    loss = task(Site()).loss(member, {name: values[None] for name, values in datasets[1][0].items()})
    assert loss.item() == pytest.approx(read_card(Path("model"))["members"][0]["validation_losses"][0], rel=0.02)


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_dataset_keeps_its_counts_when_its_preset_changes(monkeypatch):
    presets, lost = TASKS["metal-inpainting"].presets, Path("dataset/phantom-site-0-1-0.safetensors")
    monkeypatch.setitem(presets, "compact", replace(presets["compact"], samples_per_round=40))
    lost.unlink()
    cal.make_dataset("metal-inpainting", None, "dataset", phantoms=3)
    assert cal.SampleDataset("dataset", "test")[0]["measured"].shape == (1, 48, 48)
    assert len(cal.SampleDataset("dataset", "train")) == 1


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_dataset_is_not_finished_with_samples_of_another_shape(monkeypatch):
    monkeypatch.setattr(TASKS["metal-inpainting"], "draw", lambda *_: {"measured": torch.zeros(1, 1, 64, 64)})
    cal.make_dataset("metal-inpainting", None, "dataset", phantoms=3)
    Path("dataset/phantom-site-0-1-0.safetensors").unlink()
    with pytest.raises(cal.InputError, match="begun by a release with other samples"):
        cal.make_dataset("metal-inpainting", None, "dataset", phantoms=3)
    assert len(list(Path("dataset").glob("*.safetensors"))) == 2


def test_every_released_architecture_still_builds(release):
    old = surface.released(release, "architectures")
    with torch.device("meta"):
        new = {
            name: surface.layout(TASKS[task].network(**json.loads(architecture)))
            for name in old
            for task, architecture in [name.split(" ", 1)]
        }
    assert new == old


def test_a_paused_training_run_continues_from_its_state_with_the_samples_that_were_due(monkeypatch):
    """The weights that it ends with depend on the processor's rounding, so the test looks at each step's inputs."""
    stored, card = load_file("paused/checkpoint-0.safetensors"), read_card(Path("paused"))["members"][0]
    steps, step = [], Optimizer.step

    def watched(optimizer):
        moments = optimizer.state_dict()["state"].items()
        state = {f"optimizer/{n}/{key}": value for n, part in moments for key, value in part.items()}
        [group] = optimizer.param_groups
        steps.append((group["lr"], deepcopy(state | {"network/0.weight": group["params"][0].detach()})))
        step(optimizer)

    monkeypatch.setattr(Optimizer, "step", watched)
    preset, batches = replace(sum_task.PRESET, members=1), {}
    for folder in ("paused", "unbroken"):
        task, seen = sum_task.SumTask(), batches.setdefault(folder, [])
        task.augment = lambda batch, rng, seen=seen: seen.append(batch["x"]) or batch
        assert sum_task.trainer(Path(folder), task, preset).run("command")
    count, rates = len(batches["paused"]), [rate for rate, _ in steps]
    assert count == len(batches["unbroken"]) * 3 // 4
    assert torch.equal(torch.cat(batches["paused"]), torch.cat(batches["unbroken"][-count:]))
    assert rates[:count] == rates[-count:]
    wanted = {key: value for key, value in stored.items() if key.startswith(("optimizer", "network/0.weight"))}
    torch.testing.assert_close(steps[0][1], wanted, atol=0, rtol=0)
    assert read_card(Path("paused"))["members"][0]["validation_losses"][:1] == card["validation_losses"]


def test_simulation_parameters_replay(release):
    files = sorted(Path().glob("simulation*/parameters.json"))
    versions = {json.loads(file.read_text("utf-8"))["format_version"] for file in files}
    assert versions == {"0.1.0": {1}, "0.2.0": {2, 3}}[release]
    for file in files:
        replayed = cal.replay_simulation(file, cal.read_volume("still.nrrd"))
        assert np.abs(replayed.volume.array - cal.read_volume(file.with_name("scan.nrrd")).array).max() <= 1


def test_a_finished_batch_case_is_not_run_again():
    record = json.loads(Path("batch/A/done.json").read_text("utf-8"))
    # A case is tied to the place and time of its files, so the copies are stamped as the release would.
    for number, name in enumerate(("scan.nrrd", "centerlines.mrk.json")):
        path = Path("simulation", name).resolve()
        facts = [(str(path), path.stat().st_size, path.stat().st_mtime_ns)]
        record["request"]["files"][number] = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    Path("batch/A/done.json").write_text(json.dumps(record))
    assert cal.run_batch("cases.csv", "batch", command="score") == [{"case": "A", "command": "score", **record["row"]}]
    assert Path("batch/A/report.html").read_text("utf-8").startswith("Emptied")


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_model_of_a_released_architecture_is_fine_tuned_resumed_and_used(monkeypatch, few_cases, paced):
    task, now = TASKS["metal-image"], TASKS["metal-image"].presets["compact"]
    short = replace(now, samples_per_round=2, passes=1, batch_size=2, validation_samples=2)
    released = {"widths": [24, 40, 64, 80], "layers": [2, 2, 2, 2], "fold": 2}
    monkeypatch.setitem(task.presets, "compact", replace(short, architecture=released, rounds=2))
    assert not cal.train(task.name, "begun", minutes=0)
    monkeypatch.setitem(task.presets, "compact", short)
    assert cal.train(task.name, "begun")
    assert cal.train(task.name, "tuned", start_from="begun", rounds=1)
    assert read_card(Path("tuned"))["architecture"] == released
    assert not np.array_equal(cal.reduce_metal(paced.volume, model="tuned").volume.array, paced.volume.array)
