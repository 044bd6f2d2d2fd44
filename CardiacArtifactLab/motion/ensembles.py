"""The trained motion networks, applied to NumPy patches that `compress` has scaled."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ..learning.inference import Networks
from ..learning.precision import fast_precision
from .networks import MotionNet, ScoreNet, ViewAngleNet
from .patches import MIRRORS, mirror_signs, mirrored
from .trace_network import Reading, TraceNet, turned_back

SCORE_TASK, TRACE_TASK, VIEW_ANGLE_TASK, VECTOR_TASK = "motion-score", "motion-trace", "view-angle", "motion-vectors"
NETWORKS: dict[str, type[nn.Module]] = {
    SCORE_TASK: ScoreNet,
    TRACE_TASK: TraceNet,
    VIEW_ANGLE_TASK: ViewAngleNet,
    VECTOR_TASK: MotionNet,
}
BATCH_SIZE = 32

Apply = Callable[[nn.Module, torch.Tensor], Sequence[torch.Tensor]]


class MotionNetworks(Networks):
    def _outputs(self, task: str, patches: np.ndarray, apply: Apply) -> list[np.ndarray]:
        """Each output of `apply(member, batch)` for all patches, as `[member, patch, ...]`."""

        def work(ensemble: list[nn.Module]) -> list[list[Sequence[torch.Tensor]]]:
            batches = torch.from_numpy(patches).split(BATCH_SIZE)
            return [[apply(member, batch.to(self.device)) for batch in batches] for member in ensemble]

        answers = self.run(task, NETWORKS[task], work)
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

        probability, level = self._outputs(SCORE_TASK, sections, apply)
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

        return Reading(*(torch.from_numpy(part.mean(axis=0)) for part in self._outputs(TRACE_TASK, slices, apply)))

    def view_angle(self, patches: np.ndarray) -> np.ndarray:
        """The output `[patch, 4]` of `ViewAngleNet`, averaged over the members."""
        return self._outputs(VIEW_ANGLE_TASK, patches, lambda member, batch: [member(batch)])[0].mean(axis=0)

    def motion(self, slices: np.ndarray) -> list[np.ndarray]:
        """Motion `[n, 6]` in mm and its precision matrix, averaged over the members and four mirrored views."""

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            answers = []
            for axes in MIRRORS[:4]:
                motion, root = member(mirrored(batch, axes))
                signs = torch.from_numpy(mirror_signs(axes)).flatten().to(batch.device)
                answers.append((motion.flatten(1) * signs, (root * signs).mT @ (root * signs)))
            return [torch.stack(parts).mean(0) for parts in zip(*answers, strict=True)]

        return [output.mean(axis=0) for output in self._outputs(VECTOR_TASK, slices, apply)]
