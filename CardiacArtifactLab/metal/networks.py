"""DyPAR+'s three U-Nets, and the one that works on the image alone."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ..learning.layers import Residual
from ..learning.precision import fast_precision

IMAGE_TASK, SHADOW_TASK, INPAINTING_TASK, MODELING_TASK = (
    "metal-image",
    "metal-shadows",
    "metal-inpainting",
    "lead-model",
)
THICK_IMAGE_MODEL, THICK_MM = "metal-image-thick", 1.7
"""The shipped model of the image task for slices of this thickness or more. It is a little worse on thinner ones."""
FINDER_TASK, FINDER_VOXEL_MM = "lead-finder", 1.5
IMAGE_SLICES, SHADOW_VIEWS, MODELING_SLICES, PARTIAL_ANGLES = 5, 11, 7, 9
SHADOW_STEP_DEG = 12 / (SHADOW_VIEWS - 1)
SHADOW_THRESHOLD, FILLING_THRESHOLD = 0.15, 0.5
"""Modeling takes every likely ray. Filling takes only the sure ones: the others hold more anatomy than metal."""
SHADOW_UNIT = 0.15
CLIP_HU = 3071.0


def compress_coarse(array_hu: np.ndarray) -> np.ndarray:
    """What the finder sees. Soft tissue is told from air, and yet the values of metal keep their differences."""
    array_hu = np.clip(array_hu, -1000, CLIP_HU)
    return np.asarray(array_hu / 800 + 0.7 * np.tanh(array_hu / 300), np.float32)


def _asinh(values: torch.Tensor) -> torch.Tensor:
    """As torch's own, which is not vectorised."""
    return torch.log(values.abs() + (values.square() + 1).sqrt()).copysign(values)


def _conv(inputs: int, outputs: int, size: int = 3, stride: int = 1, gain: float = 1.0) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, size, stride, size // 2)
    nn.init.normal_(layer.weight, std=gain * (2 / (inputs * size**2)) ** 0.5)
    nn.init.zeros_(layer.bias)  # type: ignore[arg-type]
    return layer


def _residual(width: int) -> nn.Module:
    return Residual(conv=_conv(width, width, gain=0.5), relu=nn.ReLU())


class StackUNet(nn.Module):
    """The paper's U-Net over a stack of `slices` images: each is encoded alone, and they meet in the bottleneck.

    `layers` are the convolutions of each level. `fold` packs neighbouring pixels into channels, which is faster.
    """

    def __init__(
        self, inputs: int, outputs: int, slices: int, widths: Sequence[int], layers: Sequence[int], fold: int
    ) -> None:
        super().__init__()
        self.slices, self._fold = slices, fold
        self.encoder = nn.ModuleList(
            nn.Sequential(
                _conv(before, width, stride=1 + (n > 0)), nn.ReLU(), *(_residual(width) for _ in range(layers[n] - 1))
            )
            for n, (before, width) in enumerate(pairwise([inputs * fold**2, *widths]))
        )
        self.join = nn.Sequential(_conv(slices * widths[-1], widths[-1], 1), nn.ReLU(), _residual(widths[-1]))
        self.narrow = nn.ModuleList(_conv(wide, narrow, 1, gain=0.5) for narrow, wide in pairwise(widths))
        self.decoder = nn.ModuleList(
            nn.Sequential(*(_residual(width) for _ in range(count)))
            for width, count in zip(widths[:-1], layers, strict=False)
        )
        self.head = _conv(widths[0], outputs * fold**2, gain=0.02)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def prepare(self, images: torch.Tensor) -> torch.Tensor:
        """The channels that the first layer sees."""
        return images

    def encode(self, images: torch.Tensor) -> list[torch.Tensor]:
        """The features of each level, for `[image, channel, row, column]`."""
        rows, columns = images.shape[-2:]
        padded = functional.pad(
            self.prepare(images), (0, -columns % self._fold, 0, -rows % self._fold), mode="replicate"
        )
        features, levels = (
            functional.pixel_unshuffle(padded, self._fold).contiguous(memory_format=torch.channels_last),
            [],
        )
        for block in self.encoder:
            levels.append(features := block(features))
        return levels

    def decode(self, levels: Sequence[torch.Tensor], shape: Sequence[int]) -> torch.Tensor:
        """From levels `[stack, slice, ...]`, the output for every slice that has all its neighbours."""
        count, reach = levels[0].shape[1] - self.slices + 1, self.slices // 2

        def window(features: torch.Tensor, first: int) -> torch.Tensor:
            return features[:, first : first + count].flatten(0, 1).contiguous(memory_format=torch.channels_last)

        features = self.join(torch.cat([window(levels[-1], first) for first in range(self.slices)], dim=1))
        for level in reversed(range(len(self.decoder))):
            skip = window(levels[level], reach)
            larger = functional.interpolate(self.narrow[level](features), scale_factor=2)
            features = self.decoder[level](skip + larger[..., : skip.shape[2], : skip.shape[3]])
        return functional.pixel_shuffle(self.head(features), self._fold)[..., : shape[0], : shape[1]].unflatten(
            0, (-1, count)
        )

    def forward(self, stacks: torch.Tensor) -> torch.Tensor:
        """`[stack, slice, channel, row, column]` in and out; the outer slices are context only."""
        levels = self.encode(stacks.flatten(0, 1))
        return self.decode([level.unflatten(0, stacks.shape[:2]) for level in levels], stacks.shape[-2:])


def _local_mean(images: torch.Tensor, width: int) -> torch.Tensor:
    """A box filter by running sums, with the border repeated."""
    sums = functional.pad(images, (width // 2 + 1, width // 2) * 2, mode="replicate").cumsum(-1)
    sums = (sums[..., width:] - sums[..., :-width]).cumsum(-2)
    return (sums[..., width:, :] - sums[..., :-width, :]) / width**2


class SegmentationNet(StackUNet):
    """From line integrals in views `SHADOW_STEP_DEG` apart, the logit of a lead's shadow.

    With `values`, a second channel is what the lead adds to each line integral, in units of `SHADOW_UNIT`.
    """

    def __init__(self, widths: Sequence[int], layers: Sequence[int], fold: int, values: bool = False) -> None:
        super().__init__(1 + values, 1 + values, SHADOW_VIEWS, widths, layers, fold)
        self.values = values

    def prepare(self, images: torch.Tensor) -> torch.Tensor:
        detail = 15 * (images - _local_mean(images, 13))
        compressed = detail * torch.rsqrt(1 + detail.abs())
        if not self.values:
            return compressed
        return torch.cat([compressed, (images - _local_mean(images, 27)) / SHADOW_UNIT], dim=1)


class ModelingNet(StackUNet):
    """From partial-angle back-projections of the shadow's mask, the logit of the lead at the middle view's time."""

    def __init__(self, widths: Sequence[int], layers: Sequence[int], fold: int) -> None:
        super().__init__(PARTIAL_ANGLES, 1, MODELING_SLICES, widths, layers, fold)

    def prepare(self, images: torch.Tensor) -> torch.Tensor:
        return 2 * images


class ArtifactNet(nn.Module):
    """From `IMAGE_SLICES` slices in HU: what leads add to the middle one, and the logit of the leads themselves.

    The slices lie about `step_mm` apart, or next to each other if they are thicker.
    """

    def __init__(self, widths: Sequence[int], layers: Sequence[int], fold: int, step_mm: float = 0.6) -> None:
        super().__init__()
        self.step_mm = step_mm
        self.unet = StackUNet(IMAGE_SLICES + 2, 4, 1, widths, layers, fold)

    def forward(self, slices_hu: torch.Tensor) -> torch.Tensor:
        middle_hu = slices_hu[:, IMAGE_SLICES // 2, None]
        detail = _asinh((middle_hu - _local_mean(middle_hu.clamp(-300, 900), 9)) / 60) / 1.5
        channels = torch.cat([_asinh((slices_hu - 200) / 250), middle_hu / 1500, detail], dim=1)
        with fast_precision(channels.device):
            streaks, hidden, tissue, logit = self.unet(channels[:, None])[:, 0].float().unbind(1)
        # Where metal hides the tissue, it is easier to name the tissue's value than the difference.
        behind_hu = torch.lerp(middle_hu[:, 0] - 100 * streaks, 200 + 300 * tissue, torch.sigmoid(2 * hidden - 4))
        return torch.stack([middle_hu[:, 0] - behind_hu, 2 * logit - 5], dim=1)


class _PartialConv(nn.Module):
    """Liu et al.'s convolution of the known pixels alone. A pixel next to a known one becomes known."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1) -> None:
        super().__init__()
        self.weight, self.bias, self._stride = (
            _conv(inputs, outputs).weight,
            nn.Parameter(torch.zeros(outputs, 1, 1)),
            stride,
        )

    def forward(self, features: torch.Tensor, known: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        share = functional.avg_pool2d(known, 3, self._stride, 1)
        sums = functional.conv2d(
            (features * known).contiguous(memory_format=torch.channels_last), self.weight, None, self._stride, 1
        )
        return torch.addcmul(self.bias, sums, 1 / share.clamp(min=0.1)).relu(), (share > 0).to(known)


class InpaintingNet(nn.Module):
    """Line integrals `[view, 1, row, column]`, with those that are not `known` filled in."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.encoder = nn.ModuleList(
            nn.ModuleList([_PartialConv(before, width, 1 + (n > 0)), _PartialConv(width, width)])
            for n, (before, width) in enumerate(pairwise([2, *widths]))
        )
        self.narrow = nn.ModuleList(_conv(wide, narrow, 1, gain=0.5) for narrow, wide in pairwise(widths))
        self.decoder = nn.ModuleList(_PartialConv(width, width) for width in widths[:-1])
        self.head = _conv(widths[0], 1, gain=0.02)

    def forward(self, projections: torch.Tensor, known: torch.Tensor) -> torch.Tensor:
        trend = (projections * known).sum((2, 3), keepdim=True) / known.sum((2, 3), keepdim=True).clamp(min=1)
        for width in (33, 15, 7):
            trend = (_local_mean(projections * known, width) + 0.02 * trend) / (_local_mean(known, width) + 0.02)
        features, valid, skips = torch.cat([20 * (projections - trend), known], dim=1), known, []
        for pair in self.encoder:
            for layer in pair:  # type: ignore[attr-defined]
                features, valid = layer(features, valid)
            skips.append(features)
        for level in reversed(range(len(self.decoder))):
            rows, columns = skips[level].shape[2:]
            features, valid = (
                functional.interpolate(coarse, scale_factor=2)[..., :rows, :columns]
                for coarse in (self.narrow[level](features), valid)
            )
            features, valid = self.decoder[level](features + skips[level], valid)
        return torch.lerp(trend + self.head(features) / 20, projections, known)
