"""The trained motion networks, applied to NumPy patches that `compress` has scaled."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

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
            return [[apply(member, batch.to(self.device)) for batch in batches] for member in ensemble]

        answers = self.run(task, build, work)
        members = [[torch.cat(parts).cpu() for parts in zip(*batches, strict=True)] for batches in answers]
        return [torch.stack(parts).numpy() for parts in zip(*members, strict=True)]

    def score(self, sections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level, each `[member, section]`, averaged over two mirrored views."""

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            with fast_precision(batch.device):
                answers = [member(mirrored(batch, axes)) for axes in MIRRORS[:2]]
            logit, level = torch.stack(answers).float().mean(0).T
            # A soft floor keeps the order among the stillest points, which clipping at 0 would tie.
            return logit.sigmoid(), functional.softplus(level, beta=3).clamp(max=10)

        probability, level = self.outputs(SCORE_TASK, ScoreNet, sections, apply)
        return probability, level

    def read(self, slices: np.ndarray, first_turn: int = 0) -> Reading:
        """What the trace network sees. Neighbouring patches are shown in different quarter turns, starting with
        `first_turn`, so that they do not err alike."""

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            count, turns = len(batch), [(first_turn + n) % 4 for n in range(4)]
            # Every new batch size costs the convolutions a new plan.
            batch = functional.pad(batch, (0, 0) * 3 + (0, -count % 8))
            batch = torch.stack([batch[n::4].rot90(turn, (-1, -2)) for n, turn in enumerate(turns)], dim=1)
            with fast_precision(batch.device):
                reading = member(batch.flatten(0, 1))
            parts = [turned_back(Reading(*(part[n::4] for part in reading)), turn) for n, turn in enumerate(turns)]
            return [torch.stack(part, dim=1).flatten(0, 1)[:count] for part in zip(*parts, strict=True)]

        return Reading(
            *(torch.from_numpy(part.mean(axis=0)) for part in self.outputs(TRACE_TASK, TraceNet, slices, apply))
        )
