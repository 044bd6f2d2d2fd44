"""The networks that score motion, find the view angle and estimate motion vectors."""

from collections import OrderedDict
from collections.abc import Sequence

import torch
from torch import nn
from torch.nn import functional

from .patches import ARTIFACT_SLICES, MOTION_SLICES, MOTION_WIDTH, SECTION_SHAPE, VIEW_SHAPE

OVERSCAN_UNIT_DEG = 30.0
MOTION_TERMS = 6
"""Velocity and curvature, each along x, y and z."""


def _named(**layers: nn.Module) -> nn.Sequential:
    return nn.Sequential(OrderedDict(layers))


def _convolution(inputs: int, outputs: int, stride: int = 1, kernel: int = 3, dimensions: int = 2) -> nn.Module:
    """The layers bear the names that MONAI gives them, as stored models do. Importing it would cost two seconds."""
    convolution, norm = (nn.Conv2d, nn.BatchNorm2d) if dimensions == 2 else (nn.Conv3d, nn.BatchNorm3d)
    # A 4-wide kernel halves a patch symmetrically, so mirrored patches stay aligned.
    layer = convolution(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return _named(conv=layer, adn=_named(N=norm(outputs), A=nn.ReLU()))


class _ResidualUnit(nn.Module):
    def __init__(self, width: int, dimensions: int) -> None:
        super().__init__()
        self.conv = _named(**{f"unit{n}": _convolution(width, width, dimensions=dimensions) for n in range(2)})

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        total: torch.Tensor = features + self.conv(features)
        return total


def _stages(inputs: int, channels: Sequence[int], units: Sequence[int], dimensions: int = 2) -> nn.Sequential:
    """Each stage halves the patch, then applies its number of residual units."""
    stages = nn.Sequential()
    for width, count in zip(channels, units, strict=True):
        kernel = 4 if dimensions == 2 and not stages else 3
        residuals = (_ResidualUnit(width, dimensions) for _ in range(count))
        stages.append(nn.Sequential(_convolution(inputs, width, 2, kernel, dimensions), *residuals))
        inputs = width
    return stages


def _output(inputs: int, outputs: int) -> nn.Linear:
    """A last layer that starts out quiet, so that early gradients are not spent on silencing it."""
    layer = nn.Linear(inputs, outputs)
    layer.weight.data *= 0.1
    return layer


def _head(channels: Sequence[int], patch_width: int, outputs: int, hidden: int = 128) -> nn.Sequential:
    width = -(-patch_width // 2 ** len(channels))
    return nn.Sequential(
        nn.Flatten(),
        nn.Linear(channels[-1] * width**2, hidden, bias=False),
        nn.BatchNorm1d(hidden),
        nn.SiLU(),
        _output(hidden, outputs),
    )


def _channels_last(patches: torch.Tensor) -> torch.Tensor:
    return patches.contiguous(memory_format=torch.channels_last)


class ScoreNet(nn.Module):
    """Cross-sections to `[n, 2]`: the logit of an artifact, and its level before clipping to 0-10.

    With `dimensions` 2 the slices are channels; with 3 the kernels span slices, as in the dissertation.
    """

    def __init__(self, channels: Sequence[int], units: Sequence[int], dimensions: int = 2) -> None:
        super().__init__()
        self.volumetric = dimensions == 3
        self.stages = _stages(1 if self.volumetric else SECTION_SHAPE[0], channels, units, dimensions)
        self.head = _head(channels, SECTION_SHAPE[1], 2)

    def forward(self, sections: torch.Tensor) -> torch.Tensor:
        if self.volumetric:
            features = self.stages(sections[:, None]).mean(dim=2)
        else:
            features = self.stages(_channels_last(sections))
        logit, level = self.head(features).float().unbind(dim=1)
        return torch.stack([2 * logit, 4 + 3 * level], dim=1)


class ViewAngleNet(nn.Module):
    """Axial patches to `[n, 4]`: a vector along twice the view angle, whose length is its von Mises
    concentration; then the overscan in units of 30° and the logarithm of its spread."""

    def __init__(self, channels: Sequence[int], units: Sequence[int]) -> None:
        super().__init__()
        self.stages = _stages(VIEW_SHAPE[0], channels, units)
        self.head = nn.Sequential(nn.BatchNorm1d(channels[-1]), _output(channels[-1], 4))

    def forward(self, patches: torch.Tensor) -> torch.Tensor:
        patches = _channels_last(patches)
        # The angle shows in faint streaks, which the large shapes of the anatomy would drown.
        detail = patches - functional.interpolate(functional.avg_pool2d(patches, 4), scale_factor=4, mode="bilinear")
        raw = self.head(self.stages(detail).mean(dim=(2, 3)))
        direction = raw[:, :2] * (1 + raw[:, :2].square().sum(dim=1, keepdim=True)).sqrt()
        return torch.cat([direction, raw[:, 2:3] + 0.75, raw[:, 3:] - 0.6], dim=1)


class MotionNet(nn.Module):
    """View-aligned axial slices to the motion left in them.

    Returns the motion `[n, 2, 3]` in mm and a root `[n, 6, 6]` of its precision matrix. In training it also draws
    the artifact, which gives its features a target at every pixel; that drawing is never applied to an image.
    """

    def __init__(self, channels: Sequence[int], units: Sequence[int]) -> None:
        super().__init__()
        fine, middle, coarse = channels
        self.stages = _stages(len(MOTION_SLICES), channels, units)
        self.head = _head(channels, MOTION_WIDTH, MOTION_TERMS + MOTION_TERMS**2, hidden=192)
        self.up_to_middle = nn.Sequential(nn.Conv2d(coarse, 4 * middle, 1), nn.PixelShuffle(2))
        self.up_to_fine = nn.Sequential(
            _convolution(middle, middle), nn.Conv2d(middle, 4 * fine, 1), nn.PixelShuffle(2)
        )
        self.artifact = nn.Sequential(
            _convolution(fine, fine), nn.Conv2d(fine, 4 * len(ARTIFACT_SLICES), 3, padding=1), nn.PixelShuffle(2)
        )

    def _read(self, coarse: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        raw = self.head(coarse)
        entries = raw[:, MOTION_TERMS:].view(-1, MOTION_TERMS, MOTION_TERMS)
        scales = entries.diagonal(dim1=1, dim2=2).clamp(-5, 4).exp()
        root = (entries.triu(1) + torch.eye(MOTION_TERMS, device=raw.device)) * scales[:, :, None]
        return 2 * raw[:, :MOTION_TERMS].view(-1, 2, 3), root

    def forward(self, slices: torch.Tensor, with_artifact: bool = False) -> tuple[torch.Tensor, ...]:
        fine = self.stages[0](_channels_last(slices))
        middle = self.stages[1](fine)
        coarse = self.stages[2](middle)
        if not with_artifact:
            return self._read(coarse)
        return *self._read(coarse), 0.1 * self.artifact(fine + self.up_to_fine(middle + self.up_to_middle(coarse)))
