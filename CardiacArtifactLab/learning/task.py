"""What a network has to provide to be trained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

Sample = dict[str, np.ndarray]
Samples = dict[str, torch.Tensor]
"""Named tensors that share their first dimension."""


@dataclass(frozen=True)
class Case:
    """One patient or phantom. Splits never divide a case, and draw from each `group` alike."""

    group: str
    name: str
    split: str = ""


@dataclass(frozen=True)
class Preset:
    """A network's size and schedule. Each round draws fresh samples and passes over them `passes` times.

    The learning rate falls along a cosine, or halves `halvings` times at even intervals.
    """

    architecture: Mapping[str, Any]
    members: int
    rounds: int
    samples_per_round: int
    passes: int
    batch_size: int
    learning_rate: float
    weight_decay: float = 0.02
    momentum: float = 0.9
    halvings: int | None = None
    orthogonalise: bool = True
    validation_samples: int = 1536


class Task(Protocol):
    name: str
    presets: Mapping[str, Preset]

    def cases(self) -> list[Case]: ...

    @property
    def network(self) -> Callable[..., nn.Module]: ...

    def draw(self, cases: Sequence[Case], count: int, rng: np.random.Generator) -> Samples: ...

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples: ...

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor: ...


def split_cases(cases: Sequence[Case], rng: np.random.Generator) -> tuple[list[Case], list[Case]]:
    """Training and validation cases. A fifth of each group validates; a group under five only trains.

    Cases that name their split keep it.
    """
    validation = [case for case in cases if case.split == "validation"]
    for group in sorted({case.group for case in cases if not case.split}):
        members = [case for case in cases if case.group == group]
        validation += [members[index] for index in rng.permutation(len(members))[: len(members) // 5]]
    return [case for case in cases if case not in validation], validation


def stack_samples(samples: Sequence[Sample]) -> Samples:
    """Stack as float16, which halves the memory that a round takes."""
    return {key: torch.from_numpy(np.stack([sample[key] for sample in samples])).half() for key in samples[0]}
