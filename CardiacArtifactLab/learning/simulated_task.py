"""What all tasks share: they learn from simulations on procedural anatomy and on the user's CT."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import nn

from ..core.centerline import Centerline
from ..core.errors import require_range
from ..core.files import FilePath
from ..core.volume import Volume
from .dataset import SampleDataset
from .task import Case, Preset, Sample, Samples, stack_samples


def case_rng(name: str) -> np.random.Generator:
    """Makes a procedural case. Its two-word seed keeps it apart from every phantom that users make."""
    return np.random.default_rng([zlib.crc32(name.encode()), 1])


def pick_case(cases: Sequence[Case], group_shares: Mapping[str, float], rng: np.random.Generator) -> Case:
    groups = [case.group for case in cases]
    shares = np.array([group_shares[group] / groups.count(group) for group in groups])
    return cases[rng.choice(len(cases), p=shares / shares.sum())]


@dataclass(frozen=True)
class Look:
    """One scanner's images: their noise, and the Gaussian blur and the edge gain of the kernel. None varies."""

    noise_hu: float | None = None
    blur_mm: float | None = None
    edge_gain: float | None = None

    def __post_init__(self) -> None:
        require_range("The noise in HU", self.noise_hu or 0, 0, 300)
        require_range("The blur in mm", self.blur_mm or 0, 0, 2)
        require_range("The edge gain", self.edge_gain or 0, 0, 4)

    def instead_of(self, noise_hu: float, blur_mm: float, edge_gain: float) -> tuple[float, ...]:
        """These drawn values, where the look leaves them open."""
        pairs = zip((self.noise_hu, self.blur_mm, self.edge_gain), (noise_hu, blur_mm, edge_gain), strict=True)
        return tuple(drawn if fixed is None else fixed for fixed, drawn in pairs)


@dataclass(frozen=True)
class Site:
    """What a user brings: clean chest CT by name, the centerlines of some, and the look of the scanner."""

    volumes: Mapping[str, Volume] = field(default_factory=dict)
    centerlines: Mapping[str, Sequence[Centerline]] = field(default_factory=dict)
    look: Look = field(default_factory=Look)


class SimulatedTask:
    """`test_samples` is the usual size of an evaluation. With `tests_on_draws`, `test` gets its samples by `draw`."""

    name: str
    presets: Mapping[str, Preset]
    procedural_groups: tuple[str, ...] = ("phantom",)
    procedural_count = 20
    network: Callable[..., nn.Module]
    test_samples = 2000
    tests_on_draws = True
    follows_look = False
    trains_on_all_patients = False
    """Where real anatomy is too scarce to set any aside, phantoms alone validate."""

    def __init__(self, site: Site) -> None:
        self.site, self.is_fine_tuning = site, False
        self.stored: list[SampleDataset] = []
        """Splits of a dataset, which then replace the simulation."""

    def real_cases(self) -> list[Case]:
        return [Case("real", name, "train" if self.trains_on_all_patients else "") for name in self.site.volumes]

    def procedural_cases(self, prefix: str, count: int) -> list[Case]:
        return [Case(group, f"{prefix}-{n}") for group in self.procedural_groups for n in range(count)]

    def cases(self) -> list[Case]:
        stored = [case for split in self.stored for case in split.cases]
        return stored or self.procedural_cases("train", self.procedural_count) + self.real_cases()

    def architecture_from(self, own: Mapping[str, Any], card: Mapping[str, Any]) -> Mapping[str, Any]:
        """What to train when starting from a model of the same preset, which an earlier release may have shaped."""
        return card["architecture"] if card["task"] == self.name else own

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        raise NotImplementedError

    def draw(self, cases: Sequence[Case], count: int, rng: np.random.Generator) -> Samples:
        if self.stored:
            return next(split for split in self.stored if cases[0] in split.cases).draw(cases, count, rng)
        return stack_samples(list(islice(self.samples(cases, rng), count)))

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        raise NotImplementedError

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """Figures of a trained model on `count` new samples."""
        raise NotImplementedError
