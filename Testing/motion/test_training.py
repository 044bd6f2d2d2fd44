from dataclasses import replace

import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import SHIPPED_MODELS, read_card
from CardiacArtifactLab.motion.training import base
from CardiacArtifactLab.motion.training.scenes import procedural_cases
from CardiacArtifactLab.training import TASKS

PRESETS = [(name, preset) for name, task in TASKS.items() for preset in task.presets]


@pytest.fixture
def few_cases(monkeypatch):
    """Each phantom takes seconds to build."""
    cases = [case for case in procedural_cases("train", 5) if case.group != "phantom" or case.name == "train-0"]
    monkeypatch.setattr(base, "procedural_cases", lambda prefix: cases)


@pytest.mark.parametrize(("task", "preset"), PRESETS)
def test_every_preset_trains_into_a_model_that_is_used(monkeypatch, few_cases, tmp_path, moving, segment, task, preset):
    tiny = replace(
        TASKS[task].presets[preset], members=1, rounds=1, samples_per_round=16, batch_size=8, validation_samples=8
    )
    monkeypatch.setitem(TASKS[task].presets, preset, tiny)
    cal.write_volume(moving, tmp_path / "patient.nrrd")
    assert cal.train(task, tmp_path / "model", preset=preset, backgrounds=[tmp_path / "patient.nrrd"])
    assert "real/patient.nrrd" in read_card(tmp_path / "model")["data"]
    point = [cal.Centerline("point", segment.points_mm[12])]
    own, shipped = (
        cal.correct_motion(moving, point, iterations=1, cascade=False, model=m) for m in (tmp_path / "model", None)
    )
    assert (own.vessels[0].after.level != shipped.vessels[0].after.level).all()
    with pytest.raises(cal.InputError, match="was trained on patient"):
        cal.evaluate(task, model=tmp_path / "model", backgrounds=[tmp_path / "patient.nrrd"])


@pytest.mark.parametrize("task", TASKS)
def test_samples_follow_their_seed(task):
    cases = [case for case in procedural_cases("train", 1) if case.group == "abstract"]
    first, again, other = (
        next(iter(TASKS[task]({}).draw(cases, 4, np.random.default_rng(n)).values())) for n in (1, 1, 2)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.parametrize("task", TASKS)
def test_shipped_models_are_finished_runs_of_the_compact_preset(task):
    card, preset = read_card(SHIPPED_MODELS / task), TASKS[task].presets["compact"]
    assert card["architecture"] == preset.architecture
    assert [len(member["validation_losses"]) for member in card["members"]] == [preset.rounds] * preset.members


def test_evaluation_reports_each_background():
    figures = cal.evaluate("motion-score", samples=100)
    assert set(figures) == {"phantom", "abstract", "bare"}
    assert figures["phantom"]["accuracy_percent"] > 85
