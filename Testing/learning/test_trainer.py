import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import load_ensemble, read_card
from CardiacArtifactLab.learning.task import split_cases
from support.sum_task import CPU, PRESET, SumTask, trainer


@pytest.fixture
def model(tmp_path):
    assert trainer(tmp_path / "model").run("command")
    return tmp_path / "model"


@pytest.mark.parametrize("orthogonalise", [True, False])
def test_members_learn_and_differ(tmp_path, orthogonalise):
    trainer(tmp_path, preset=replace(PRESET, orthogonalise=orthogonalise)).run("command")
    first, second = (member(torch.ones(1, 3)).item() for member in load_ensemble(tmp_path, SumTask().network, CPU))
    assert first != second
    assert [first, second] == pytest.approx([3, 3], abs=0.4)


def test_a_run_paused_at_every_round_equals_an_unbroken_one(model, tmp_path):
    runs = 1
    while not trainer(tmp_path / "paused").run("command", minutes=0):
        runs += 1
    assert runs > PRESET.rounds
    contents = [{path.name: path.read_bytes() for path in folder.iterdir()} for folder in (model, tmp_path / "paused")]
    assert contents[0] == contents[1]


def test_validation_cases_are_never_trained_on(tmp_path):
    task = SumTask()
    trainer(tmp_path, task, replace(PRESET, members=1)).run("command")
    (_, validation), *rounds = task.drawn
    assert len(validation) == 2
    assert all(cases == set(task.cases()) - validation for _, cases in rounds)


def test_members_get_different_splits():
    splits = {frozenset(split_cases(SumTask().cases(), np.random.default_rng(seed))[1]) for seed in range(5)}
    assert len(splits) > 1


def test_the_best_round_is_kept_not_the_last(tmp_path):
    class Misleading(SumTask):
        def loss(self, network, batch):
            return super().loss(network, batch) * (1 if network.training else -1)

    trainer(tmp_path, Misleading(), replace(PRESET, members=1, learning_rate=0.004)).run("command")
    assert read_card(tmp_path)["members"][0]["best_round"] == 1
    [kept] = load_ensemble(tmp_path, SumTask().network, CPU)
    loss = SumTask().loss(kept, {"x": torch.randn(4000, 3, generator=torch.Generator().manual_seed(0))}).item()
    losses = read_card(tmp_path)["members"][0]["validation_losses"]
    assert abs(loss + losses[0]) < abs(loss + losses[-1])


def test_other_settings_do_not_overwrite_a_model(model):
    with pytest.raises(cal.InputError, match="another seed"):
        trainer(model, seed=1).run("command")


def test_damaged_missing_and_newer_models_are_refused(model):
    (model / "member-1.safetensors").write_bytes(b"broken")
    with pytest.raises(cal.InputError, match="missing or damaged"):
        load_ensemble(model, SumTask().network, CPU)
    (model / "card.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(cal.InputError, match="newer release"):
        load_ensemble(model, SumTask().network, CPU)
    with pytest.raises(cal.InputError, match="missing or damaged"):
        load_ensemble(model / "nowhere", SumTask().network, CPU)


class _FaultyKernel(SumTask):
    """Its gradients are not finite with the fast kernels, or with any."""

    def __init__(self, always):
        super().__init__()
        self.always = always

    def loss(self, network, batch):
        loss = super().loss(network, batch)
        return loss * np.inf if network.training and (self.always or torch.backends.mkldnn.enabled) else loss


def test_training_survives_a_fast_kernel_that_fails(tmp_path):
    assert trainer(tmp_path / "faulty", _FaultyKernel(always=False)).run("command")
    member = load_ensemble(tmp_path / "faulty", SumTask().network, CPU)[0]
    assert member(torch.ones(1, 3)).item() == pytest.approx(3, abs=0.4)
    assert member[1].num_batches_tracked == 16 * read_card(tmp_path / "faulty")["members"][0]["best_round"]
    assert torch.backends.mkldnn.enabled
    with pytest.raises(cal.InputError, match="diverged"):
        trainer(tmp_path / "broken", _FaultyKernel(always=True)).run("command")
