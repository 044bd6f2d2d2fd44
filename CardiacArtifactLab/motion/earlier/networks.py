"""The networks that find the view angle and estimate motion vectors."""

from collections.abc import Sequence

import torch
from torch import nn
from torch.nn import functional

from ..networks.layers import channels_last, convolution_block, dense_head, halving_stages, quiet_output
from .patches import ARTIFACT_SLICES, MOTION_SLICES, MOTION_WIDTH, VIEW_SHAPE

OVERSCAN_UNIT_DEG = 30.0
MOTION_TERMS = 6
"""Velocity and curvature, each along x, y and z."""


class ViewAngleNet(nn.Module):
    """Axial patches to `[n, 4]`: a vector along twice the view angle, whose length is its von Mises
    concentration; then the overscan in units of 30° and the logarithm of its spread."""

    def __init__(self, channels: Sequence[int], units: Sequence[int]) -> None:
        super().__init__()
        self.stages = halving_stages(VIEW_SHAPE[0], channels, units)
        self.head = nn.Sequential(nn.BatchNorm1d(channels[-1]), quiet_output(channels[-1], 4))

    def forward(self, patches: torch.Tensor) -> torch.Tensor:
        patches = channels_last(patches)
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
        self.stages = halving_stages(len(MOTION_SLICES), channels, units)
        self.head = dense_head(channels, MOTION_WIDTH, MOTION_TERMS + MOTION_TERMS**2, hidden=192)
        self.up_to_middle = nn.Sequential(nn.Conv2d(coarse, 4 * middle, 1), nn.PixelShuffle(2))
        self.up_to_fine = nn.Sequential(
            convolution_block(middle, middle), nn.Conv2d(middle, 4 * fine, 1), nn.PixelShuffle(2)
        )
        self.artifact = nn.Sequential(
            convolution_block(fine, fine), nn.Conv2d(fine, 4 * len(ARTIFACT_SLICES), 3, padding=1), nn.PixelShuffle(2)
        )

    def _read(self, coarse: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        raw = self.head(coarse)
        entries = raw[:, MOTION_TERMS:].view(-1, MOTION_TERMS, MOTION_TERMS)
        scales = entries.diagonal(dim1=1, dim2=2).clamp(-5, 4).exp()
        root = (entries.triu(1) + torch.eye(MOTION_TERMS, device=raw.device)) * scales[:, :, None]
        return 2 * raw[:, :MOTION_TERMS].view(-1, 2, 3), root

    def forward(self, slices: torch.Tensor, with_artifact: bool = False) -> tuple[torch.Tensor, ...]:
        fine = self.stages[0](channels_last(slices))
        middle = self.stages[1](fine)
        coarse = self.stages[2](middle)
        if not with_artifact:
            return self._read(coarse)
        return *self._read(coarse), 0.1 * self.artifact(fine + self.up_to_fine(middle + self.up_to_middle(coarse)))
