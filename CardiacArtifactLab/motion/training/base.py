"""What the three motion tasks share."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from ...core.volume import Volume
from ...learning.task import Case, Sample, Samples, stack_samples
from .scenes import SceneSource, procedural_cases


class SceneTask:
    """A task that learns from simulated scenes; `backgrounds` are real chest CT to paint vessels on."""

    def __init__(self, backgrounds: Mapping[str, Volume]) -> None:
        self.source = SceneSource(backgrounds)

    def cases(self) -> list[Case]:
        return procedural_cases("train") + self.source.real_cases()

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        raise NotImplementedError

    def draw(self, cases: Sequence[Case], count: int, rng: np.random.Generator) -> Samples:
        return stack_samples(list(islice(self.samples(cases, rng), count)))
