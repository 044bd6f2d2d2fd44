import shlex
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import SHIPPED_MODELS, load_ensemble, read_card
from CardiacArtifactLab.learning.optimizer import Optimizer
from CardiacArtifactLab.learning.simulated_task import Site
from CardiacArtifactLab.learning.task import Case
from CardiacArtifactLab.tasks import TASKS

NOT_MOTION = [name for name in TASKS if "metal" in name or name.startswith(("lead", "cbct"))]


@cache
def task_of(name):
    return TASKS[name](Site())


def draw(name, seed):
    group = "abstract" if "abstract" in TASKS[name].procedural_groups else "phantom"
    return task_of(name).draw([Case(group, "train-0")], 2, np.random.default_rng(seed))


@cache
def samples_of(name):
    return samples_of("cbct-projection") if name == "cbct-dual" else draw(name, 1)


@pytest.mark.parametrize("name", [name for name in TASKS if name not in ("cbct-volume", "cbct-dual")])
def test_samples_follow_their_seed(name):
    first, again, other = (next(iter(samples.values())) for samples in (samples_of(name), draw(name, 1), draw(name, 2)))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.parametrize(("name", "preset"), [(name, preset) for name in NOT_MOTION for preset in TASKS[name].presets])
def test_every_preset_trains_into_a_model_that_loads(monkeypatch, few_cases, tmp_path, name, preset):
    samples = {key: values[:1] for key, values in samples_of("cbct-dual" if "cbct" in name else name).items()}
    if "cbct" in name:
        # The paper's networks are too large for whole windows in a test.
        samples |= {key: samples[key][..., :4, :32, :32] for key in ("image_hu", "truths_hu", "body")}
        samples["projections"] = samples["projections"][:, ::4, 10:26, ::2]
        monkeypatch.setattr("CardiacArtifactLab.cbct.pooling.POOLED_SHAPE", samples["projections"].shape[1:])
    # A head that starts at zero lets no gradient through in the first step.
    steps = 1 if "paper" in preset else 2
    monkeypatch.setitem(
        TASKS[name].presets, preset, replace(TASKS[name].presets[preset], members=1, passes=steps, batch_size=1)
    )
    monkeypatch.setattr(TASKS[name], "draw", lambda *_: samples)
    assert cal.train(name, tmp_path, preset=preset, rounds=1)
    [network] = load_ensemble(tmp_path, TASKS[name].network, torch.device("cpu"))
    assert all(
        weights.any() for key, weights in network.state_dict().items() if "head.weight" in key or "paper" not in preset
    )


def test_the_loss_falls_when_pe_net_alone_trains_through_fdk():
    task, batch = (
        task_of("cbct-projection"),
        {key: values[:1].float() for key, values in samples_of("cbct-projection").items()},
    )
    torch.manual_seed(0)
    network, losses = task.network(**task.presets["compact"].architecture), []
    optimizer = Optimizer(network, 0.9, 0, orthogonalise=False)
    optimizer.param_groups[0]["lr"] = 3e-3
    for _ in range(12):
        optimizer.zero_grad()
        (loss := task.loss(network, batch)).backward()
        optimizer.step()
        losses.append(loss.item())
    assert network.volume is None
    assert losses[-1] < losses[0] - 0.03


@pytest.mark.parametrize("name", sorted({*TASKS, "metal-image-thick"} - {"cbct-projection"}))
def test_shipped_models_are_finished_runs_of_their_command(name):
    card, name = read_card(SHIPPED_MODELS / name), name.removesuffix("-thick")
    preset = TASKS[name].presets["compact"]
    words = shlex.split(card["command"])
    assert words[:5] == ["cardiaclab", "train", name, "--preset", "compact"]
    assert card["architecture"] == preset.architecture
    assert bool(card.get("start_from")) == ("--start-from" in words)
    rounds = int(words[words.index("--rounds") + 1]) if "--rounds" in words else preset.rounds
    assert [len(member["validation_losses"]) for member in card["members"]] == [rounds] * preset.members


def test_a_model_that_is_not_shipped_is_an_error(breathing):
    with pytest.raises(cal.InputError, match=r"cbct-projection.*train the model"):
        cal.reduce_cbct_motion(breathing.scan, domain="projection", size=(96, 72, 12), spacing=(4, 4, 6))
