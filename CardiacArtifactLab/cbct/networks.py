"""The residual 3D U-Net, as projection enhancement (PE-Net), volume enhancement (VE-Net), or both."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import nn
from torch.nn import functional

from ..ct.differentiable import LinearOperator, apply
from ..learning.layers import Residual
from ..learning.precision import fast_precision
from .results import TRUTHS

TASK_OF_DOMAIN = {"volume": "cbct-volume", "projection": "cbct-projection", "dual": "cbct-dual"}
SPACING_MM = (4.0, 4.0, 6.0)
"""Nine tenths of a breathing artifact's energy fit on this grid, and on it a network sees the whole chest at once."""
HU_WINDOWS = ((0, 200), (-750, 200), (-1000, 100))
RELEASED_WINDOW = (16, 72, 96)
"""`UNet3d` sees this many voxels at a time. Instance normalisation ties it to the size that it was trained on."""


class _Layer(nn.Sequential):
    def __init__(self, inputs: int, outputs: int, residual: bool) -> None:
        # One group a channel is instance normalisation, with a faster kernel.
        super().__init__(
            nn.Conv3d(inputs, outputs, 3, padding=1, bias=False), nn.GroupNorm(outputs, outputs), nn.SiLU()
        )
        self._residual = residual and inputs == outputs

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        result: torch.Tensor = super().forward(features)
        return features + result if self._residual else result


class _Attention(nn.Module):
    """Channel attention, then spatial attention."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.channels = nn.Sequential(nn.Linear(width, width // 4), nn.ReLU(), nn.Linear(width // 4, width))
        self.places = nn.Conv3d(2, 1, 7, padding=3)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        weights = self.channels(features.mean((2, 3, 4))) + self.channels(features.amax((2, 3, 4)))
        features = features * weights.sigmoid()[:, :, None, None, None]
        weights = self.places(torch.stack([features.mean(1), features.amax(1)], dim=1))
        return features * torch.sigmoid(weights)


class UNet3d(nn.Module):
    """Corrections `[batch, outputs, z, y, x]` of `[batch, z, y, x]`. It starts as no correction.

    `layers` are the convolutions of each level. `fold` packs in-plane neighbours into channels, which is faster.
    `residual` makes it the ResUNet; `attention` adds that to the bottleneck and the decoder.
    """

    def __init__(
        self,
        outputs: int,
        widths: Sequence[int],
        layers: Sequence[int],
        fold: int = 1,
        residual: bool = False,
        attention: bool = False,
    ) -> None:
        super().__init__()

        def block(inputs: int, level: int, attends: bool) -> nn.Module:
            chain = pairwise([inputs, *[widths[level]] * layers[level]])
            gates = [_Attention(widths[level])] if attention and attends else []
            return nn.Sequential(*(_Layer(*pair, residual) for pair in chain), *gates)

        self._fold, last = fold, len(widths) - 1
        self.encoder = nn.ModuleList(block([fold**2, *widths][n], n, n == last) for n in range(last + 1))
        self.narrow = nn.ModuleList(nn.Conv3d(wide, narrow, 1) for narrow, wide in pairwise(widths))
        self.decoder = nn.ModuleList(block(widths[n], n, True) for n in range(last))
        self.head = nn.Conv3d(widths[0] + fold**2, outputs * fold**2, 3, padding=1)
        for weights in self.head.parameters():
            nn.init.zeros_(weights)

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        folded = functional.pixel_unshuffle(volume[:, :, None], self._fold).transpose(1, 2)
        # With channels last, the AVX-512 kernel for so few channels can give gradients that are not finite.
        features, skips = folded.contiguous(), []
        for level, block in enumerate(self.encoder):
            features = block(functional.max_pool3d(features, 2, ceil_mode=True) if level else features)
            features = features.contiguous(memory_format=torch.channels_last_3d)
            skips.append(features)
        for level in reversed(range(len(self.decoder))):
            larger = functional.interpolate(self.narrow[level](features), skips[level].shape[2:], mode="trilinear")
            features = self.decoder[level](larger + skips[level])
        both = torch.cat([features, folded], dim=1).contiguous(memory_format=torch.channels_last_3d)
        return functional.pixel_shuffle(self.head(both).transpose(1, 2), self._fold).transpose(1, 2)


def _residual(width: int) -> nn.Module:
    return Residual(silu=nn.SiLU(), conv=nn.Conv3d(width, width, 3, padding=1))


class ChestNet(nn.Module):
    """A VE-Net that also judges whether the scan shows breathing. Without normalisation, it takes any size."""

    def __init__(self, widths: Sequence[int], layers: Sequence[int]) -> None:
        super().__init__()

        def block(level: int) -> nn.Module:
            return nn.Sequential(*(_residual(widths[level]) for _ in range(layers[level])))

        steps, deepest = list(pairwise(widths)), widths[-1]
        self.stem = nn.Conv3d(16, widths[0], 3, padding=1)
        self.encoder = nn.ModuleList(map(block, range(len(widths))))
        self.down = nn.ModuleList(nn.Conv3d(fine, coarse, 2, 2) for fine, coarse in steps)
        self.overall = nn.Conv3d(2 * deepest, deepest, 1)
        self.up = nn.ModuleList(nn.ConvTranspose3d(coarse, fine, 2, 2) for fine, coarse in steps)
        self.decoder = nn.ModuleList(map(block, range(len(steps))))
        self.head = nn.Conv3d(widths[0], 4 * len(TRUTHS), 3, padding=1)
        self.judge = nn.Linear(deepest + 1, 1)
        for weights in self.head.parameters():
            nn.init.zeros_(weights)
        self.to(memory_format=torch.channels_last_3d)  # type: ignore[call-overload]

    def forward(self, volumes_hu: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The changes `[batch, truth, z, y, x]` in HU, and for each volume the logit that it needs them."""
        (depth, height, width), cell = volumes_hu.shape[1:], 2 ** len(self.down)
        hu = functional.pad(volumes_hu, (0, -width % (2 * cell), 0, -height % (2 * cell)), value=-1000)
        hu = functional.pad(hu[:, None], (0, 0, 0, 0, 0, -depth % cell), mode="replicate")[:, 0]
        # Shading is faint, so soft tissue, lung and air each get a window of their own.
        windows = [hu / 400 + 1, *(2 * torch.tanh((hu - level) / span) for level, span in HU_WINDOWS)]
        folded = functional.pixel_unshuffle(torch.stack(windows, dim=2), 2).transpose(1, 2)
        with fast_precision(hu.device):
            skips = [self.encoder[0](self.stem(folded.contiguous(memory_format=torch.channels_last_3d)))]
            for down, block in zip(self.down, self.encoder[1:], strict=True):
                skips.append(block(down(skips[-1])))
            # Every slice saw the same breaths from the same angles.
            features = skips.pop()
            columns = functional.silu(features).mean(2, keepdim=True)
            whole = columns.mean((3, 4), keepdim=True)
            features = features + self.overall(torch.cat([columns, whole.expand_as(columns)], dim=1))
            for level in reversed(range(len(skips))):
                features = self.decoder[level](skips[level] + self.up[level](features))
            cells = self.head(features).float()
        change_hu = 60 * functional.pixel_shuffle(cells.transpose(1, 2), 2).transpose(1, 2)
        change_hu = change_hu[..., :depth, :height, :width]
        size = torch.log(change_hu.detach()[:, 0].square().mean((1, 2, 3)) / 100 + 0.01)
        return change_hu, size + self.judge(torch.column_stack([whole.flatten(1).float(), size]))[:, 0]


class CbctNet(nn.Module):
    """`projection` is the settings of PE-Net. Those of VE-Net are `volume` for the paper's kind, or else `chest`."""

    def __init__(
        self,
        projection: Mapping[str, Any] | None = None,
        volume: Mapping[str, Any] | None = None,
        chest: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.projection = UNet3d(1, **projection) if projection else None
        self.volume = UNet3d(len(TRUTHS), **volume) if volume else None
        self.chest = ChestNet(**chest) if chest else None

    def projection_change_hu(self, projections: torch.Tensor, fdk: LinearOperator, water_per_mm: float) -> torch.Tensor:
        """What PE-Net's correction of one scan's line integrals adds to its reconstruction."""
        assert self.projection is not None
        water_mm = projections / water_per_mm
        return apply(fdk, self.projection(water_mm[None] / 100 - 1.5)[0, 0] * 2) * 1000

    def forward(self, volumes_hu: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        """The estimates of both truths, `[batch, truth, z, y, x]`, and the logits of breathing if it judges that."""
        if self.chest is not None:
            change_hu, logits = self.chest(volumes_hu)
            return volumes_hu[:, None] + change_hu, logits
        change_hu = 0 if self.volume is None else 200 * self.volume(volumes_hu / 400 + 1)
        return (volumes_hu[:, None] + change_hu).expand(-1, len(TRUTHS), -1, -1, -1), None
