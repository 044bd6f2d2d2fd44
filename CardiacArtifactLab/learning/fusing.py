"""Rewriting a trained network for the CPU, so that a convolution and the layers after it become one step."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch import nn
from torch.nn.utils import fuse_conv_bn_eval

from ..core.lanes import LANES
from .layers import Residual
from .precision import is_reduced
from .winograd import convolve, transformed

NO_FLOOR = float(np.finfo(np.float32).min)


class _Fused(nn.Module):
    """A convolution of 3 × 3 or 3 × 3 × 3 taps, perhaps with a ReLU and the sum of a residual block."""

    def __init__(self, convolution: nn.Conv2d | nn.Conv3d) -> None:
        super().__init__()
        self.convolution, self.floor = convolution, NO_FLOOR
        bias = convolution.bias
        self._bias = np.zeros(convolution.out_channels, np.float32) if bias is None else bias.detach().numpy()
        self._reach = convolution.dilation[-2]
        self._lost_rows = 2 * (self._reach - int(convolution.padding[-2]))

    @cached_property
    def _weights(self) -> np.ndarray:
        """Four times as many as the convolution has, so they are made only if they are used."""
        weights = self.convolution.weight.detach().numpy()
        return transformed(weights if weights.ndim == 5 else weights[:, :, None])

    @staticmethod
    def suits(layer: nn.Module) -> bool:
        if not isinstance(layer, nn.Conv2d | nn.Conv3d):
            return False
        others = (*layer.padding[:-2], layer.padding[-1], *layer.dilation[:-2], layer.dilation[-1], layer.groups)
        return (
            set(layer.kernel_size) == {3}
            and {*layer.stride, *others} == {1}
            and layer.padding_mode == "zeros"
            and layer.in_channels % LANES == layer.out_channels % LANES == 0
        )

    def forward(self, features: torch.Tensor, added: torch.Tensor | None = None) -> torch.Tensor:
        # PyTorch's own is faster in bfloat16, or with several threads.
        if is_reduced(features) or torch.get_num_threads() > 1:
            plain: torch.Tensor = self.convolution(features)
            plain = plain if self.floor == NO_FLOOR else plain.relu_()
            return plain if added is None else plain + added
        given = _channels_last(features)
        images, depth, rows, columns, _ = given.shape
        out = np.empty((images, depth, rows - self._lost_rows, columns, len(self._bias)), np.float32)
        skip = out[:0] if added is None else _channels_last(added)
        convolve(given, self._weights, self._bias, self.floor, skip, self._reach, out)
        return torch.from_numpy(out if features.ndim == 5 else out[:, 0]).movedim(-1, 1)


def _channels_last(features: torch.Tensor) -> np.ndarray:
    array = features.movedim(1, -1).contiguous().numpy()
    return array if features.ndim == 5 else array[:, None]


class _FusedResidual(nn.Sequential):
    def forward(self, features: torch.Tensor) -> torch.Tensor:
        (*others, last), inner = self, features
        for layer in others:
            inner = layer(inner)
        total: torch.Tensor = last(inner, features)
        return total


def _in_a_row(layers: nn.Module) -> Iterator[nn.Module]:
    for layer in layers.children():
        yield from _in_a_row(layer) if type(layer) is nn.Sequential else [layer]


def _fused_row(layers: nn.Module) -> list[nn.Module]:
    folded: list[nn.Module] = []
    for layer in _in_a_row(layers):
        if isinstance(layer, nn.BatchNorm2d | nn.BatchNorm3d) and folded and type(folded[-1]) in (nn.Conv2d, nn.Conv3d):
            layer = fuse_conv_bn_eval(folded.pop(), layer)  # type: ignore[type-var]
        folded.append(layer)
    row: list[nn.Module] = []
    for layer in folded:
        if isinstance(layer, nn.ReLU) and row and isinstance(row[-1], _Fused):
            row[-1].floor = 0.0
        else:
            row.append(fused(layer))
    return row


def fused(network: nn.Module) -> nn.Module:
    """The same function, but for rounding, for inference alone. It takes over the network's layers."""
    if _Fused.suits(network):
        return _Fused(network)  # type: ignore[arg-type]
    # Stages may be called by their numbers, so a list of them keeps its shape.
    if type(network) is nn.Sequential and not all(type(part) is nn.Sequential for part in network):
        return nn.Sequential(*_fused_row(network))
    if isinstance(network, Residual):
        row = _fused_row(network)
        return _FusedResidual(*row) if isinstance(row[-1], _Fused) else Residual(row=nn.Sequential(*row))
    for name, part in network.named_children():
        network.add_module(name, fused(part))
    return network
