"""The network that scores motion."""

from collections.abc import Sequence

import torch
from torch import nn

from .layers import channels_last, dense_head, halving_stages
from .patches import SECTION_SHAPE


class ScoreNet(nn.Module):
    """Cross-sections to `[n, 2]`: the logit of an artifact, and its level before clipping to 0-10.

    With `dimensions` 2 the slices are channels; with 3 the kernels span slices, as in the dissertation.
    """

    def __init__(self, channels: Sequence[int], units: Sequence[int], dimensions: int = 2) -> None:
        super().__init__()
        self.volumetric = dimensions == 3
        self.stages = halving_stages(1 if self.volumetric else SECTION_SHAPE[0], channels, units, dimensions)
        self.head = dense_head(channels, SECTION_SHAPE[1], 2)

    def forward(self, sections: torch.Tensor) -> torch.Tensor:
        if self.volumetric:
            features = self.stages(sections[:, None]).mean(dim=2)
        else:
            features = self.stages(channels_last(sections))
        logit, level = self.head(features).float().unbind(dim=1)
        return torch.stack([2 * logit, 4 + 3 * level], dim=1)
