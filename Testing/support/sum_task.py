"""A task that trains in a blink: a network learns to add three numbers."""

import torch
from torch import nn

from CardiacArtifactLab.learning.task import Case, Preset
from CardiacArtifactLab.learning.trainer import Trainer

CPU = torch.device("cpu")
PRESET = Preset({"width": 16}, 2, 4, 256, 2, 32, 0.03, validation_samples=64)


class SumTask:
    name = "sum"

    def __init__(self):
        self.drawn = []

    def cases(self):
        return [Case("phantom", str(n)) for n in range(10)] + [Case("real", "only")]

    def network(self, width):
        return nn.Sequential(nn.Linear(3, width), nn.BatchNorm1d(width), nn.Linear(width, 1))

    def draw(self, cases, count, rng):
        self.drawn.append((count, set(cases)))
        return {"x": torch.tensor(rng.normal(size=(count, 3)))}

    def augment(self, batch, rng):
        return batch

    def loss(self, network, batch):
        return (network(batch["x"])[:, 0] - batch["x"].sum(dim=1)).square().mean()


def trainer(folder, task=None, preset=PRESET, seed=0):
    return Trainer(task or SumTask(), preset, folder, seed, CPU)
