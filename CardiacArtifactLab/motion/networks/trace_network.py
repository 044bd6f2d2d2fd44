"""The network that follows a moving vessel through the sinogram of its patch.

Only one number can be seen in each direction: the shift along that view's detector. A still vessel draws a sinusoid
of such offsets, its trace. A moving one departs from it, and jumps where the two ends of the scan meet.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import nn
from torch.nn import functional

from ...learning.layers import Residual

WIDTH = 64
SPACING_MM = (0.6, 0.6, 0.8)
SLICE_OFFSETS = (-3, -1, 0, 1, 3)
MIDDLE = SLICE_OFFSETS.index(0)
AXIS_MM = (np.arange(WIDTH, dtype=np.float32) - (WIDTH - 1) / 2) * SPACING_MM[0]
RADIUS_MM = np.hypot(AXIS_MM[:, None], AXIS_MM)

DIRECTIONS = (np.arange(48) + 0.5) / 48
"""In half turns from +x toward +y."""
NORMALS = np.stack([np.cos(np.pi * DIRECTIONS), np.sin(np.pi * DIRECTIONS)], axis=1)
OFFSETS_MM = (np.arange(48) - 23.5) * SPACING_MM[0]
TRACE_WIDTH_MM = 0.4
"""The spread of a trace that is known exactly."""
OVERSCAN_UNIT_DEG = 30.0
TWO_TUBES_SHARE = 0.42
"""Of the scans that it learns from, and so the prior in its `seams`."""
ARTIFACT_UNIT = 0.15
MAPS = 4
ROW_REACHES = (1, 2, 5, 1)


class Reading(NamedTuple):
    """What the network sees in each patch. The two pictures only guide the estimate, and never enter an image."""

    trace: torch.Tensor
    """Logits `[n, direction, offset]` of where the vessel was."""
    seams: torch.Tensor
    """Logits `[n, 72]` of the seam's direction: 48 for one tube, then 24 for two."""
    overscan_deg: torch.Tensor
    presence: torch.Tensor
    """The logit that there is a vessel."""
    vessel: torch.Tensor
    """The middle slice's lumen alone, with its artifacts."""
    artifact: torch.Tensor
    """What motion added to the middle slice, on the scale of `compress`."""


def turned_back(reading: Reading, turns: int) -> Reading:
    """The reading of patches as they were before some quarter turns from +x toward +y."""
    count = len(DIRECTIONS)
    whole_turn = torch.cat([reading.trace, reading.trace.flip(2)], dim=1)
    return reading._replace(
        trace=whole_turn.roll(-turns * count // 2, 1)[:, :count],
        seams=torch.cat([reading.seams[:, :count].roll(-turns * count // 2, 1), reading.seams[:, count:]], dim=1),
        vessel=reading.vessel.rot90(-turns, (-1, -2)),
        artifact=reading.artifact.rot90(-turns, (-1, -2)),
    )


@cache
def _rays() -> sparse.csr_matrix:
    """The matrix `[direction * offset, pixel]` of ray sums through the disc that a patch holds."""
    x_mm, y_mm = (axis.ravel() for axis in np.meshgrid(AXIS_MM, AXIS_MM))
    at = (np.outer(NORMALS[:, 0], x_mm) + np.outer(NORMALS[:, 1], y_mm) - OFFSETS_MM[0]) / SPACING_MM[0]
    offsets = np.floor(at).astype(int) + np.arange(2)[:, None, None]
    weights = (1 - np.abs(at - offsets)) * np.clip((AXIS_MM[-1] - RADIUS_MM.ravel()) / 4, 0, 1) / 8
    _, directions, pixels = used = np.nonzero((weights > 0) & (offsets >= 0) & (offsets < len(OFFSETS_MM)))
    shape = len(DIRECTIONS) * len(OFFSETS_MM), WIDTH**2
    return sparse.csr_matrix((weights[used], (directions * len(OFFSETS_MM) + offsets[used], pixels)), shape, np.float32)


@cache
def _dense_rays(kind: torch.dtype, device: torch.device) -> torch.Tensor:
    return torch.from_numpy(_rays().T.toarray(order="C")).to(device, kind)


def _ray_sums(images: torch.Tensor) -> torch.Tensor:
    if images.is_cpu and images.dtype == torch.float32 and not images.requires_grad:
        pixels, starts, weights = map(torch.from_numpy, (_rays().indices, _rays().indptr[:-1], _rays().data))
        return functional.embedding_bag(pixels, images.T.contiguous(), starts, mode="sum", per_sample_weights=weights).T
    return images @ _dense_rays(images.dtype, images.device)


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(True))


def _residual(width: int) -> nn.Module:
    return Residual(layers=nn.Sequential(_layer(width, width), nn.Conv2d(width, width, 3, padding=1)))


class TraceNet(nn.Module):
    """A U-Net on compressed axial slices, a Radon transform of its maps, then convolutions over the sinogram."""

    def __init__(self, channels: Sequence[int], row_channels: int) -> None:
        super().__init__()
        fine, middle, coarse = channels
        self.fine = nn.Sequential(nn.Conv2d(len(SLICE_OFFSETS), fine, 4, 2, 1), _residual(fine))
        self.middle = nn.Sequential(_layer(fine, middle, 2), _residual(middle))
        self.coarse = nn.Sequential(_layer(middle, coarse, 2), _residual(coarse), _residual(coarse))
        self.up_to_middle = nn.ConvTranspose2d(coarse, middle, 2, 2)
        self.middle_again = nn.Sequential(_residual(middle), _layer(middle, middle))
        self.up_to_fine = nn.ConvTranspose2d(middle, fine, 2, 2)
        self.maps = nn.Sequential(_layer(fine, fine), nn.Conv2d(fine, 4 * MAPS, 3, padding=1))
        self.first_row = nn.Conv2d(MAPS + 1, row_channels, (1, 8), (1, 2), (0, 3))
        self.rows = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(row_channels, row_channels, 3, dilation=(reach, 1), padding=(0, 1), bias=False),
                nn.BatchNorm2d(row_channels),
                nn.ReLU(True),
            )
            for reach in ROW_REACHES
        )
        self.last_row = nn.Conv2d(row_channels, 2 + 8, 1)
        self.seams = nn.Sequential(
            nn.Conv1d(16, 32, 5, padding=2, padding_mode="circular"), nn.ReLU(True), nn.Conv1d(32, 3, 1)
        )
        self.presence = nn.Linear(16, 1)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _rows(self, maps: torch.Tensor) -> torch.Tensor:
        sums = _ray_sums(maps.reshape(-1, WIDTH**2)).reshape(len(maps), -1, len(DIRECTIONS), len(OFFSETS_MM))
        # Half a turn on, the sinogram repeats mirrored.
        reach = sum(ROW_REACHES)
        sums = torch.cat([sums[:, :, -reach:].flip(3), sums, sums[:, :, :reach].flip(3)], dim=2)
        features = self.first_row(sums.contiguous(memory_format=torch.channels_last))
        for reach, row in zip(ROW_REACHES, self.rows, strict=True):
            features = features[:, :, reach:-reach] + row(features)
        rows: torch.Tensor = self.last_row(features).float()
        return rows

    def _pictures(self, slices: torch.Tensor) -> torch.Tensor:
        fine = self.fine(slices.contiguous(memory_format=torch.channels_last))
        middle = self.middle(fine)
        middle = self.middle_again(middle + self.up_to_middle(self.coarse(middle)))
        return functional.pixel_shuffle(self.maps(fine + self.up_to_fine(middle)).contiguous(), 2)

    def artifact(self, slices: torch.Tensor) -> list[torch.Tensor]:
        return [ARTIFACT_UNIT * self._pictures(slices)[:, 1].float()]

    def forward(self, slices: torch.Tensor) -> Reading:
        maps = self._pictures(slices)
        rows = self._rows(torch.cat([maps, slices[:, MIDDLE, None].to(maps.dtype) / 3], dim=1))
        pooled = torch.cat([rows[:, 2:].mean(3), rows[:, 2:].amax(3)], dim=1)
        one_tube, two_tubes, overscan = self.seams(pooled).float().unbind(1)
        return Reading(
            trace=rows[:, :2].permute(0, 2, 3, 1).flatten(2),
            seams=torch.cat([one_tube, two_tubes.view(len(slices), 2, -1).sum(1)], dim=1),
            overscan_deg=OVERSCAN_UNIT_DEG * (0.75 + (one_tube.detach().softmax(1) * overscan).sum(1)),
            presence=self.presence(pooled.mean(2))[:, 0].float(),
            vessel=0.3 * maps[:, 0].float(),
            artifact=ARTIFACT_UNIT * maps[:, 1].float(),
        )
