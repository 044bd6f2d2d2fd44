"""The trained motion networks, applied to NumPy patches that `compress` has scaled."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ..learning.inference import Networks
from .networks import MotionNet, ScoreNet, ViewAngleNet
from .patches import MIRRORS, mirror_signs, mirrored

SCORE_TASK, VIEW_ANGLE_TASK, VECTOR_TASK = "motion-score", "view-angle", "motion-vectors"
NETWORKS: dict[str, type[nn.Module]] = {SCORE_TASK: ScoreNet, VIEW_ANGLE_TASK: ViewAngleNet, VECTOR_TASK: MotionNet}
BATCH_SIZE = 64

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

    def score(self, sections: np.ndarray, views: int = 2) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level, each `[member, section]`, averaged over some mirrored views."""

        def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
            logit, level = torch.stack([member(mirrored(batch, axes)) for axes in MIRRORS[:views]]).mean(0).T
            # A soft floor keeps the order among the stillest points, which clipping at 0 would tie.
            return logit.sigmoid(), functional.softplus(level, beta=3).clamp(max=10)

        probability, level = self._outputs(SCORE_TASK, sections, apply)
        return probability, level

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
