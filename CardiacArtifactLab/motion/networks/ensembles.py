"""The trained motion networks, applied to NumPy patches that `compress` has scaled."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ...core.parallel import threaded_map
from ...learning.inference import Networks
from ...learning.precision import fast_precision
from .patches import MIRRORS, mirrored
from .score_network import ScoreNet
from .trace_network import Reading, TraceNet, turned_back

SCORE_TASK, TRACE_TASK = "motion-score", "motion-trace"
BATCH_SIZE = 32

Apply = Callable[[nn.Module, torch.Tensor], Sequence[torch.Tensor]]


class MotionNetworks(Networks):
    def outputs(self, task: str, build: type[nn.Module], patches: np.ndarray, apply: Apply) -> list[np.ndarray]:
        """Each output of `apply(member, batch)` for all patches, as `[member, patch, ...]`."""

        def work(ensemble: list[nn.Module]) -> list[list[Sequence[torch.Tensor]]]:
            batches = torch.from_numpy(patches).split(BATCH_SIZE)
            return [list(threaded_map(partial(answer, member), batches)) for member in ensemble]

        def answer(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            # Every new batch size costs the convolutions a new plan.
            padded = functional.pad(batch, (0, 0) * (batch.ndim - 1) + (0, -len(batch) % 4)).to(self.device)
            return [part[: len(batch)] for part in apply(member, padded)]

        answers = self.run(task, build, work)
        members = [[torch.cat(parts).cpu() for parts in zip(*batches, strict=True)] for batches in answers]
        return [torch.stack(parts).numpy() for parts in zip(*members, strict=True)]

    def score(self, sections: np.ndarray, views: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level `[member, section]`: the mean of two mirrored views, or each in one of `views`."""

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            with fast_precision(batch.device):
                answers = [member(mirrored(batch, axes)) for axes in MIRRORS[: 2 if views is None else 1]]
            logit, level = torch.stack(answers).float().mean(0).T
            # A soft floor keeps the order among the stillest points, which clipping at 0 would tie.
            return logit.sigmoid(), functional.softplus(level, beta=3).clamp(max=10)

        if views is not None:
            pairs = zip(torch.from_numpy(sections), views.tolist(), strict=True)
            sections = torch.stack([mirrored(section, MIRRORS[view]) for section, view in pairs]).numpy()
        probability, level = self.outputs(SCORE_TASK, ScoreNet, sections, apply)
        return probability, level

    def _in_turns(
        self, slices: np.ndarray, first_turn: int, look: Callable[[Any, torch.Tensor], Any], back: Callable[..., Any]
    ) -> list[np.ndarray]:
        """Neighbouring patches are shown in different quarter turns, so that they do not err alike."""
        turns = [(first_turn + n) % 4 for n in range(4)]

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            batch = torch.stack([batch[n::4].rot90(turn, (-1, -2)) for n, turn in enumerate(turns)], dim=1)
            with fast_precision(batch.device):
                seen = look(member, batch.flatten(0, 1))
            parts = [back([part[n::4] for part in seen], turn) for n, turn in enumerate(turns)]
            return [torch.stack(part, dim=1).flatten(0, 1) for part in zip(*parts, strict=True)]

        return [part.mean(axis=0) for part in self.outputs(TRACE_TASK, TraceNet, slices, apply)]

    def read(self, slices: np.ndarray, first_turn: int = 0) -> Reading:
        """What the trace network sees."""
        parts = self._in_turns(slices, first_turn, TraceNet.forward, lambda seen, n: turned_back(Reading(*seen), n))
        return Reading(*map(torch.from_numpy, parts))

    def artifacts(self, slices: np.ndarray, first_turn: int = 0) -> np.ndarray:
        """The `artifact` of `read` alone, for two thirds of the work."""
        if not len(slices):
            return slices[:, 0]
        return self._in_turns(slices, first_turn, TraceNet.artifact, lambda seen, n: [seen[0].rot90(-n, (-1, -2))])[0]
