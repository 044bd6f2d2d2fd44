"""What the tasks that train a `FinderNet` share. Their samples are `voxels` and the `ridge` in them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ..core.files import FilePath
from .inference import Networks
from .precision import fast_precision
from .ridge_network import FinderNet
from .simulated_task import SimulatedTask
from .task import Case, Samples


class RidgeTask(SimulatedTask):
    network = FinderNet
    test_samples = 200
    loss_scale: float

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        with fast_precision(batch["voxels"].device):
            logits = network(batch["voxels"])
        return self.loss_scale * functional.binary_cross_entropy_with_logits(logits, batch["ridge"])

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The share of centerline voxels that are marked, and the share of marked voxels that are near a centerline."""
        samples, networks = self.draw(cases, count, rng), Networks(model, device)
        logits = torch.cat([networks.mean(self.name, FinderNet, batch.float()) for batch in samples["voxels"].split(8)])
        marked = logits.sigmoid() > 0.25
        return {
            "found_percent": 100 * float(marked[samples["ridge"] > 0.9].float().mean()),
            "right_percent": 100 * float((samples["ridge"][marked] > 0.02).sum() / marked.sum().clamp(min=1)),
        }
