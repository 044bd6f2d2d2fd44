"""The one trainer: bagged ensembles, best on validation, resumable after any round."""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from ..core.errors import InputError
from ..core.progress import Progress, portion, silent
from .checkpoint import restore_checkpoint, write_checkpoint
from .model_files import CARD_NAME, lineage, load_shared_layers, read_card, write_card, write_member
from .optimizer import Optimizer
from .precision import plain_kernels
from .task import Preset, Samples, Task, split_cases
from .team import Team

WARM_UP = 0.015
SPLIT_STREAM, VALIDATION_STREAM, FIRST_ROUND_STREAM = 0, 1, 2
ALONE = Team()
DIVERGED = "Training diverged. Check the data for extreme values, or try another seed."


def learning_rate(preset: Preset, fraction_done: float) -> float:
    if preset.halvings is not None:
        return preset.learning_rate / 2 ** min(int(fraction_done * (preset.halvings + 1)), preset.halvings)
    return preset.learning_rate * min(fraction_done / WARM_UP + 0.02, (1 + math.cos(math.pi * fraction_done)) / 2)


def _batch(samples: Samples, rows: np.ndarray, device: torch.device) -> Samples:
    return {key: values[rows].to(device, torch.float32) for key, values in samples.items()}


@torch.no_grad()
def mean_loss(task: Task, network: nn.Module, samples: Samples, batch_size: int) -> float:
    count, device = len(next(iter(samples.values()))), next(network.eval().parameters()).device
    batches = np.array_split(np.arange(count), max(count // batch_size, 1))
    return float(np.mean([task.loss(network, _batch(samples, rows, device)).item() for rows in batches]))


@dataclass
class Trainer:
    """Trains `task` into `folder`. Every round is seeded, so a resumed run equals an uninterrupted one.

    With `start_from`, the folder of a trained model, each member begins with the layers that it shares with that.
    """

    task: Task
    preset: Preset
    folder: Path
    seed: int
    device: torch.device
    start_from: Path | None = None
    team: Team = ALONE
    dataset_sha256: str | None = None

    def run(self, command: str, minutes: float = math.inf, progress: Progress = silent) -> bool:
        """Train for about `minutes` at most, and say whether the model is finished."""
        deadline = time.monotonic() + 60 * minutes
        card = self._open_card(command)
        count = self.preset.members
        for index in range(count):
            if index < len(card["members"]) and card["members"][index]["finished"]:
                continue
            for _ in self._rounds(index, card, portion(progress, index / count, (index + 1) / count)):
                if self.team.leaders(time.monotonic() > deadline):
                    return False
        return True

    def _open_card(self, command: str) -> dict[str, Any]:
        schedule = asdict(self.preset)
        settings = {
            "task": self.task.name,
            "architecture": schedule.pop("architecture"),
            "schedule": schedule,
            "seed": self.seed,
            "data": [f"{case.group}/{case.name}" for case in self.task.cases()],
            "dataset": self.dataset_sha256,
            "start_from": self.start_from and lineage(self.start_from),
        }
        if not (self.folder / CARD_NAME).exists():
            return {**settings, "command": command, "members": []}
        card = read_card(self.folder)
        changed = [key for key, value in json.loads(json.dumps(settings)).items() if card.get(key) != value]
        if changed:
            raise InputError(
                f"{self.folder} holds a run with another {changed[0]}. Repeat its settings, or choose a new folder."
            )
        return card

    def _rounds(self, index: int, card: dict[str, Any], progress: Progress) -> Iterator[None]:
        """Train one member, pausing after each unfinished round."""
        preset, task, team = self.preset, self.task, self.team

        def stream(*numbers: int) -> np.random.Generator:
            return np.random.default_rng([self.seed, index, *numbers])

        training_cases, validation_cases = split_cases(task.cases(), stream(SPLIT_STREAM))
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(stream(SPLIT_STREAM).integers(2**31)))
            network = task.network(**preset.architecture).to(self.device)
        if self.start_from:
            load_shared_layers(network, self.start_from, index)
        optimizer = Optimizer(network, preset.momentum, preset.weight_decay, preset.orthogonalise)
        checkpoint = self.folder / f"checkpoint-{index}.safetensors"
        member: dict[str, Any] = {"validation_cases": [f"{case.group}/{case.name}" for case in validation_cases]}
        losses: list[float] = []
        if checkpoint.exists():
            member = restore_checkpoint(checkpoint, network, optimizer)
            losses = member["validation_losses"]
        validation = task.draw(validation_cases, preset.validation_samples, stream(VALIDATION_STREAM))
        for number in range(len(losses), preset.rounds):
            rng = stream(FIRST_ROUND_STREAM + number, team.rank)
            samples = task.draw(training_cases, max(preset.samples_per_round // team.size, 1), rng)
            step = f"Member {index + 1}, round {number + 1}" + (f", validation loss {losses[-1]:.4f}" if losses else "")
            for fraction in self._fit(network, optimizer, samples, number, rng):
                progress(fraction, step)
            loss = round(team.leaders(mean_loss(task, network, validation, preset.batch_size)), 5)
            if not math.isfinite(loss):
                raise InputError(DIVERGED)
            if team.rank == 0 and loss < min(losses, default=math.inf):
                member |= {"file": write_member(self.folder, index, network), "best_round": number + 1}
            losses.append(loss)
            member |= {"validation_losses": losses, "finished": len(losses) == preset.rounds}
            card["members"][index:] = [member]
            if team.rank == 0:
                write_card(self.folder, card)
            if not member["finished"]:
                if team.rank == 0:
                    write_checkpoint(checkpoint, network, optimizer, member)
                yield
        if team.rank == 0:
            checkpoint.unlink(missing_ok=True)

    def _fit(
        self,
        network: nn.Module,
        optimizer: torch.optim.Optimizer,
        samples: Samples,
        number: int,
        rng: np.random.Generator,
    ) -> Iterator[float]:
        """One round of steps, yielding the fraction of the schedule done."""
        preset, count = self.preset, len(next(iter(samples.values())))
        order = np.concatenate([rng.permutation(count) for _ in range(preset.passes)])
        batches = np.array_split(order, max(len(order) // max(preset.batch_size // self.team.size, 1), 1))
        network.train()
        for step, rows in enumerate(batches):
            fraction = (number + step / len(batches)) / preset.rounds
            optimizer.param_groups[0]["lr"] = learning_rate(preset, fraction)
            batch = self.task.augment(_batch(samples, rows, self.device), rng)
            statistics = [(buffer, buffer.clone()) for buffer in network.buffers() if buffer.ndim < 2]
            if not self._has_gradients(network, batch):
                # On some processors, the fast kernel of a narrow 3D convolution gives gradients that are not finite.
                for buffer, before in statistics:
                    buffer.copy_(before)
                with plain_kernels():
                    if not self._has_gradients(network, batch):
                        raise InputError(DIVERGED)
            optimizer.step()
            yield fraction

    def _has_gradients(self, network: nn.Module, batch: Samples) -> bool:
        """Compute them, and say whether they are finite."""
        network.zero_grad()
        self.task.loss(network, batch).backward()
        self.team.average_gradients(network)
        return bool(nn.utils.clip_grad_norm_(network.parameters(), 2.0).isfinite())
