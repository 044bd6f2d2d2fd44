"""Blocks that the networks share. Their layers bear the names under which models store them."""

from collections import OrderedDict

import torch
from torch import nn


def named(**layers: nn.Module) -> nn.Sequential:
    return nn.Sequential(OrderedDict(layers))


class Residual(nn.Sequential):
    """Adds what its layers make of the features to them."""

    def __init__(self, **layers: nn.Module) -> None:
        super().__init__(OrderedDict(layers))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        total: torch.Tensor = features + super().forward(features)
        return total
