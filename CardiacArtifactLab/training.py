"""Training and evaluating any network of the product, by the name of its task."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .core.errors import InputError, require_range
from .core.files import FilePath
from .core.progress import Progress, silent
from .core.volume import Volume, require_hounsfield
from .io.volumes import read_volume
from .learning.devices import choose_device
from .learning.model_files import find_model, read_card, write_card
from .learning.trainer import Trainer
from .motion.ensembles import MotionNetworks
from .motion.training.scenes import procedural_cases
from .motion.training.score_task import ScoreTask
from .motion.training.vector_task import VectorTask
from .motion.training.view_task import ViewAngleTask

TASKS: dict[str, type[ScoreTask | VectorTask | ViewAngleTask]] = {
    ScoreTask.name: ScoreTask,
    ViewAngleTask.name: ViewAngleTask,
    VectorTask.name: VectorTask,
}


def _task(name: str, backgrounds: Sequence[FilePath]) -> ScoreTask | VectorTask | ViewAngleTask:
    if name not in TASKS:
        raise InputError(f"Unknown task '{name}'. Use one of {', '.join(TASKS)}.")
    volumes: dict[str, Volume] = {}
    for path in map(Path, backgrounds):
        if path.name in volumes:
            raise InputError(f"Two backgrounds are called {path.name}. Give each patient its own name.")
        volumes[path.name] = read_volume(path)
        require_hounsfield(volumes[path.name])
    return TASKS[name](volumes)


def train(
    task: str,
    out: FilePath,
    *,
    backgrounds: Sequence[FilePath] = (),
    preset: str = "compact",
    seed: int = 0,
    minutes: float = math.inf,
    device: str = "auto",
    progress: Progress = silent,
) -> bool:
    """Train a model into the folder `out`, and say whether it is finished.

    It stops after about `minutes`; the same call continues it. `backgrounds` are chest CT, one per patient.
    """
    require_range("The seed", seed, 0, 2**63)
    chosen = _task(task, backgrounds)
    if preset not in chosen.presets:
        raise InputError(f"The task {task} has no preset '{preset}'. Use {' or '.join(chosen.presets)}.")
    words = ["cardiaclab", "train", task, "--preset", preset, "--seed", str(seed), "--out", Path(out).name]
    for path in backgrounds:
        words += ["--background", Path(path).name]
    trainer = Trainer(chosen, chosen.presets[preset], Path(out), seed, choose_device(device))
    return trainer.run(shlex.join(words), minutes, progress)


def evaluate(
    task: str,
    *,
    model: FilePath | None = None,
    backgrounds: Sequence[FilePath] = (),
    samples: int = 2000,
    record: bool = False,
    seed: int = 0,
    device: str = "auto",
    progress: Progress = silent,
) -> dict[str, dict[str, float]]:
    """Test figures for each kind of background, from cases that no model trains on. `record` adds them to the card."""
    require_range("The seed", seed, 0, 2**63)
    require_range("The number of samples", samples, 50, 50_000)
    chosen, folder = _task(task, backgrounds), find_model(task, model)
    if model is not None and folder == find_model(task, None) != Path(model).resolve():
        raise InputError(f"{model} holds no {task} model. Give the folder that this task was trained into.")
    card, networks = read_card(folder), MotionNetworks(model, device)
    for case in chosen.source.real_cases():
        if f"{case.group}/{case.name}" in card.get("data", []):
            raise InputError(f"The model was trained on {case.name}. Evaluate it on other patients.")
    cases = procedural_cases("test", 6) + chosen.source.real_cases()
    groups, figures = list(dict.fromkeys(case.group for case in cases)), {}
    for number, group in enumerate(groups):
        progress(number / len(groups), f"Testing on {group} backgrounds")
        members = [case for case in cases if case.group == group]
        measured = chosen.measure(networks, members, samples, np.random.default_rng([seed, number, 2**31]))
        figures[group] = {name: round(float(value), 2) for name, value in measured.items()}
    if record:
        names = [case.name for case in chosen.source.real_cases()]
        write_card(
            folder, card | {"test": {"samples": samples, "seed": seed, "backgrounds": names, "figures": figures}}
        )
    return figures
