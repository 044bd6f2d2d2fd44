"""Training and evaluating any network of the product, by the name of its task."""

import hashlib
import math
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .core.devices import network_device
from .core.errors import InputError, require_choice, require_range
from .core.files import FilePath
from .core.progress import Progress, silent
from .core.volume import Volume, require_hounsfield
from .io.manifest import case_key
from .io.volumes import read_volume
from .learning.dataset import INDEX_NAME, SampleDataset
from .learning.model_files import (
    CARD_NAME,
    SHIPPED_MODELS,
    cases_seen,
    find_model,
    load_ensemble,
    read_card,
    write_card,
)
from .learning.simulated_task import SimulatedTask, Site
from .learning.task import Case, Preset
from .learning.team import join_team
from .learning.trainer import Trainer, mean_loss
from .tasks import TASKS

FINE_TUNING_RATE = 0.4
"""The share of a preset's learning rate that keeps what a trained model knows."""


def _task(name: str, backgrounds: Sequence[FilePath], dataset: FilePath | None, splits: Sequence[str]) -> SimulatedTask:
    require_choice("task", name, TASKS)
    if backgrounds and dataset is not None:
        raise InputError("A dataset replaces the backgrounds. Give one or the other.")
    volumes: dict[str, Volume] = {}
    for path in map(Path, backgrounds):
        if path.name in volumes:
            raise InputError(f"Two backgrounds are called {path.name}. Give each patient its own name.")
        volumes[path.name] = read_volume(path)
        require_hounsfield(volumes[path.name])
    task = TASKS[name](Site(volumes))
    task.stored = [] if dataset is None else [SampleDataset(dataset, split) for split in splits]
    for split, stored in zip(splits, task.stored, strict=False):
        if stored.task != name:
            raise InputError(f"The dataset {dataset} is for the task {stored.task}. Make one for {name}.")
        if not len(stored):
            raise InputError(f"The dataset {dataset} has no {split} case. Make it from more cases or phantoms.")
    return task


def _starting_model(task: SimulatedTask, start_from: FilePath) -> Path:
    if start_from == "shipped":
        return SHIPPED_MODELS / task.name
    return Path(start_from) / task.name if (Path(start_from) / task.name).is_dir() else Path(start_from)


def _as_it_began(task: SimulatedTask, schedule: Preset, folder: Path, command: str) -> Preset:
    """The same command continues a run, even if its preset has changed since the release that began it."""
    if not (folder / CARD_NAME).exists() or (card := read_card(folder)).get("command") != command:
        return schedule
    task.procedural_count = sum(case.startswith(f"{task.procedural_groups[0]}/") for case in card["data"])
    return Preset(card["architecture"], **card["schedule"])


def train(
    task: str,
    out: FilePath,
    *,
    backgrounds: Sequence[FilePath] = (),
    dataset: FilePath | None = None,
    preset: str = "compact",
    start_from: FilePath | None = None,
    rounds: int | None = None,
    seed: int = 0,
    minutes: float = math.inf,
    device: str = "auto",
    progress: Progress = silent,
) -> bool:
    """Train a network, from nothing or from a trained model. The same call continues an interrupted run.

    Args:
        task: The network, such as "motion-score". docs/training.md lists them.
        out: The folder of the model.
        backgrounds: Chest CT files, one for each patient, on which to simulate besides the phantoms.
        dataset: A folder written by `make_dataset`, to read instead of simulating.
        preset: The network's size and schedule: "compact", as shipped, or "paper".
        start_from: The folder of a model to fine-tune, or "shipped".
        rounds: How long to train. A round draws new samples and ends with a validation. By default the preset decides.
        seed: The same seed gives the same model.
        minutes: Pause after the first round that ends later than this.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        True if the model is finished, and False if it was paused.

    Example:
        >>> cal.train("metal-inpainting", "my-model", dataset="dataset", start_from="shipped", rounds=1)
        True
    """
    require_range("The seed", seed, 0, 2**63)
    chosen = _task(task, backgrounds, dataset, ("train", "validation"))
    if preset not in chosen.presets:
        raise InputError(f"The task {task} has no preset '{preset}'. Use {' or '.join(chosen.presets)}.")
    schedule, start, digest = chosen.presets[preset], None, None
    words = ["cardiaclab", "train", task, "--preset", preset, "--seed", str(seed), "--out", Path(out).name]
    for path in backgrounds:
        words += ["--background", Path(path).name]
    if dataset is not None:
        training, validation = map(len, chosen.stored)
        schedule = replace(
            schedule,
            samples_per_round=min(schedule.samples_per_round, training),
            validation_samples=min(schedule.validation_samples, validation),
        )
        digest = hashlib.sha256((Path(dataset) / INDEX_NAME).read_bytes()).hexdigest()
        words += ["--dataset", Path(dataset).name]
    if start_from is not None:
        start, chosen.is_fine_tuning = _starting_model(chosen, start_from), True
        schedule = replace(schedule, learning_rate=FINE_TUNING_RATE * schedule.learning_rate)
        if f"--preset {preset} " in (card := read_card(start)).get("command", ""):
            schedule = replace(schedule, architecture=chosen.architecture_from(schedule.architecture, card))
        words += ["--start-from", Path(start_from).name]
    if rounds is not None:
        require_range("The number of rounds", rounds, 1, 100_000)
        schedule = replace(schedule, rounds=rounds)
        words += ["--rounds", str(rounds)]
    schedule = _as_it_began(chosen, schedule, Path(out), shlex.join(words))
    with join_team() as team:
        trainer = Trainer(chosen, schedule, Path(out), seed, network_device(device), start, team, digest)
        return trainer.run(shlex.join(words), minutes, progress if team.rank == 0 else silent)


def _stored_figures(
    task: SimulatedTask, model: FilePath | None, device: str, cases: list[Case], most: int, rng: np.random.Generator
) -> dict[str, float]:
    """The members' mean loss on a dataset's cases, and the task's own figures if it takes them from samples."""
    [stored] = task.stored
    count = min(most, len(stored) * len(cases) // len(stored.cases))
    samples, batch_size = stored.draw(cases, count, rng), task.presets["compact"].batch_size
    members = load_ensemble(find_model(task.name, model), task.network, network_device(device))
    loss = {"loss": float(np.mean([mean_loss(task, member, samples, batch_size) for member in members]))}
    return loss | (task.test(model, device, cases, count, rng) if task.tests_on_draws else {})


def evaluate(
    task: str,
    *,
    model: FilePath | None = None,
    backgrounds: Sequence[FilePath] = (),
    dataset: FilePath | None = None,
    samples: int | None = None,
    record: bool = False,
    seed: int = 0,
    device: str = "auto",
    progress: Progress = silent,
) -> dict[str, dict[str, float]]:
    """Test a model on simulated samples of cases that it was not trained on.

    Args:
        task: The network, such as "motion-score". docs/training.md lists them.
        model: A folder written by `train`, to use instead of the shipped weights.
        backgrounds: Chest CT files on which to simulate besides the phantoms.
        dataset: A folder written by `make_dataset`, whose test cases are used instead.
        samples: The number of samples for each kind of background. By default the task decides.
        record: Whether to store the figures in the model's `card.json`.
        seed: The same seed gives the same samples.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The task's figures by name, for each kind of background.

    Example:
        >>> figures = cal.evaluate("metal-inpainting", dataset="dataset")
        >>> list(figures)
        ['phantom']
    """
    require_range("The seed", seed, 0, 2**63)
    chosen, folder = _task(task, backgrounds, dataset, ("test",)), find_model(task, model)
    usual = (
        chosen.presets["compact"].validation_samples
        if chosen.stored and not chosen.tests_on_draws
        else chosen.test_samples
    )
    samples = usual if samples is None else samples
    require_range("The number of samples", samples, min(50, chosen.test_samples // 4), 50_000)
    if model is not None and folder == find_model(task, None) != Path(model).resolve():
        raise InputError(f"{model} holds no {task} model. Give the folder that this task was trained into.")
    cases = chosen.cases() if chosen.stored else chosen.procedural_cases("test", 6) + chosen.real_cases()
    card, names = read_card(folder), [case.name for case in cases if case.group == "real"]
    seen = {case_key(case.removeprefix("real/")) for case in cases_seen(card)}
    for name in names:
        if case_key(name) in seen:
            raise InputError(f"The model was trained on {name}. Evaluate it on other patients.")
    groups, figures = list(dict.fromkeys(case.group for case in cases)), {}
    for number, group in enumerate(groups):
        progress(number / len(groups), f"Testing on {group} backgrounds")
        arguments = (
            model,
            device,
            [case for case in cases if case.group == group],
            samples,
            np.random.default_rng([seed, number, 2**31]),
        )
        measured = _stored_figures(chosen, *arguments) if chosen.stored else chosen.test(*arguments)
        figures[group] = {name: round(float(value), 2 + (abs(value) < 1)) for name, value in measured.items()}
    if record:
        write_card(
            folder, card | {"test": {"samples": samples, "seed": seed, "backgrounds": names, "figures": figures}}
        )
    return figures
