"""Running the two earlier networks on patches that `compress` has scaled."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from ..networks.ensembles import MotionNetworks
from ..networks.patches import MIRRORS, mirrored
from .networks import MotionNet, ViewAngleNet
from .patches import mirror_signs

VIEW_ANGLE_TASK, VECTOR_TASK = "view-angle", "motion-vectors"


def read_view_angle(networks: MotionNetworks, patches: np.ndarray) -> np.ndarray:
    """The output `[patch, 4]` of `ViewAngleNet`, averaged over the members."""
    [output] = networks.outputs(VIEW_ANGLE_TASK, ViewAngleNet, patches, lambda member, batch: [member(batch)])
    return output.mean(axis=0)


def read_motion(networks: MotionNetworks, slices: np.ndarray) -> list[np.ndarray]:
    """Motion `[n, 6]` in mm and its precision matrix, averaged over the members and four mirrored views."""

    def apply(member: nn.Module, batch: torch.Tensor) -> Sequence[torch.Tensor]:
        answers = []
        for axes in MIRRORS[:4]:
            motion, root = member(mirrored(batch, axes))
            signs = torch.from_numpy(mirror_signs(axes)).flatten().to(batch.device)
            answers.append((motion.flatten(1) * signs, (root * signs).mT @ (root * signs)))
        return [torch.stack(parts).mean(0) for parts in zip(*answers, strict=True)]

    return [output.mean(axis=0) for output in networks.outputs(VECTOR_TASK, MotionNet, slices, apply)]
