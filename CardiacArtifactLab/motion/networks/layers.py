"""The layers that the patch classifiers are built from."""

from collections.abc import Sequence

import torch
from torch import nn

from ...learning.layers import Residual, named


def convolution_block(inputs: int, outputs: int, stride: int = 1, kernel: int = 3, dimensions: int = 2) -> nn.Module:
    """The layers bear the names that MONAI gives them, as stored models do. Importing it would cost two seconds."""
    convolution, norm = (nn.Conv2d, nn.BatchNorm2d) if dimensions == 2 else (nn.Conv3d, nn.BatchNorm3d)
    # A 4-wide kernel halves a patch symmetrically, so mirrored patches stay aligned.
    layer = convolution(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return named(conv=layer, adn=named(N=norm(outputs), A=nn.ReLU()))


def _residual_unit(width: int, dimensions: int) -> nn.Module:
    return Residual(
        conv=named(**{f"unit{n}": convolution_block(width, width, dimensions=dimensions) for n in range(2)})
    )


def halving_stages(inputs: int, channels: Sequence[int], units: Sequence[int], dimensions: int = 2) -> nn.Sequential:
    """Each stage halves the patch, then applies its number of residual units."""
    stages = nn.Sequential()
    for width, count in zip(channels, units, strict=True):
        kernel = 4 if dimensions == 2 and not stages else 3
        residuals = (_residual_unit(width, dimensions) for _ in range(count))
        stages.append(nn.Sequential(convolution_block(inputs, width, 2, kernel, dimensions), *residuals))
        inputs = width
    return stages


def quiet_output(inputs: int, outputs: int) -> nn.Linear:
    """A last layer that starts out quiet, so that early gradients are not spent on silencing it."""
    layer = nn.Linear(inputs, outputs)
    layer.weight.data *= 0.1
    return layer


def dense_head(channels: Sequence[int], patch_width: int, outputs: int, hidden: int = 128) -> nn.Sequential:
    width = -(-patch_width // 2 ** len(channels))
    return nn.Sequential(
        nn.Flatten(),
        nn.Linear(channels[-1] * width**2, hidden, bias=False),
        nn.BatchNorm1d(hidden),
        nn.SiLU(),
        quiet_output(hidden, outputs),
    )


def channels_last(patches: torch.Tensor) -> torch.Tensor:
    return patches.contiguous(memory_format=torch.channels_last)
