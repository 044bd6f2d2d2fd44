"""The network that marks the middle of long, thin things, however blurred they are: coronaries, or leads."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn

from ..core.parallel import threaded_map
from ..core.volume import AIR_HU
from .inference import Networks
from .precision import fast_precision

MULTIPLE = 8
"""Each side of its input is a multiple of this."""
SLAB_SLICES, OVERLAP_SLICES = 96, 16


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Module:
    convolution = nn.Conv3d(inputs, outputs, kernel, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm3d(outputs), nn.ReLU(True))


class FinderNet(nn.Module):
    """A 3D U-Net from compressed voxels `[n, z, y, x]` to the logit that each lies on a centerline.

    With several `maps`, it gives their logits `[n, map, z, y, x]`.
    """

    def __init__(self, channels: Sequence[int], maps: int = 1) -> None:
        super().__init__()
        fine, middle, coarse = channels
        self.fine = nn.Sequential(_layer(8, fine), _layer(fine, fine))
        self.middle = nn.Sequential(_layer(fine, middle, 3, 2), _layer(middle, middle))
        self.coarse = nn.Sequential(_layer(middle, coarse, 3, 2), _layer(coarse, coarse), _layer(coarse, coarse))
        self.up_to_middle = nn.ConvTranspose3d(coarse, middle, 2, 2)
        self.middle_again = _layer(middle, middle)
        self.up_to_fine = nn.ConvTranspose3d(middle, fine, 2, 2)
        self.last = nn.Sequential(_layer(fine, fine), nn.Conv3d(fine, 8 * maps, 1))

    def forward(self, voxels: torch.Tensor) -> torch.Tensor:
        count, depth, height, width = voxels.shape
        # Each cube of eight voxels becomes the channels of one cell, and back at the end.
        cells = voxels.reshape(count, depth // 2, 2, height // 2, 2, width // 2, 2).permute(0, 1, 3, 5, 2, 4, 6)
        fine = self.fine(cells.flatten(4).permute(0, 4, 1, 2, 3))
        middle = self.middle(fine)
        middle = self.middle_again(middle + self.up_to_middle(self.coarse(middle)))
        logits: torch.Tensor = self.last(fine + self.up_to_fine(middle)).float().unflatten(1, (-1, 2, 2, 2))
        return logits.permute(0, 1, 5, 2, 6, 3, 7, 4).reshape(count, -1, depth, height, width).squeeze(1) - 5


def mark_ridges(
    array_hu: np.ndarray,
    compress: Callable[[np.ndarray], np.ndarray],
    task: str,
    networks: Networks,
    progress: Callable[[float], None],
) -> np.ndarray:
    """The answer of a task's `FinderNet`, from 0 to 1, computed in an even number of equal slabs unless it is thin."""
    count, ridges = len(array_hu), np.empty(array_hu.shape, np.float32)
    slabs = 1 if count <= 4 * OVERLAP_SLICES else 2 * -(-count // (2 * SLAB_SLICES))
    thickness = MULTIPLE * -(-count // (slabs * MULTIPLE))

    def mark(first: int) -> None:
        start = max(first - OVERLAP_SLICES, 0)
        slab = compress(np.maximum(array_hu[start : first + thickness + OVERLAP_SLICES], AIR_HU, dtype=np.float32))
        voxels = torch.from_numpy(np.pad(slab, [(0, -size % MULTIPLE) for size in slab.shape], mode="edge"))
        with fast_precision(networks.device):
            logits = networks.mean(task, FinderNet, voxels[None])[0]
        done = ridges[first : first + thickness]
        done[:] = logits.sigmoid()[first - start :][tuple(map(slice, done.shape))].numpy()

    progress(0)
    for number, _ in enumerate(threaded_map(mark, range(0, count, thickness), are_large=True), 1):
        progress(number / slabs)
    return ridges
