"""What the three motion tasks share."""

from collections.abc import Sequence

import numpy as np

from ...core.files import FilePath
from ...core.parallel import on_the_pool_alone
from ...learning.simulated_task import SimulatedTask, Site
from ...learning.task import Case
from ..networks.ensembles import MotionNetworks
from .scenes import SceneSource


class SceneTask(SimulatedTask):
    procedural_groups = ("phantom", "abstract", "bare")
    follows_look = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.source = SceneSource(site)

    def measure(
        self, networks: MotionNetworks, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        raise NotImplementedError

    @on_the_pool_alone()
    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        return self.measure(MotionNetworks(model, device), cases, count, rng)
