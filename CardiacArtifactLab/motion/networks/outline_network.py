"""What the network that outlines the heart sees and gives."""

import numpy as np
import torch

from ...core.volume import AIR_HU, Volume
from ...learning.inference import Networks
from ...learning.ridge_network import MULTIPLE, FinderNet
from ..results import MAIN_ARTERIES
from .patches import compress

OUTLINE_TASK = "heart-outline"
VOXEL_MM = 3.0
REGIONS = ("sac", "wall", "aorta")
MAPS = (*REGIONS, *MAIN_ARTERIES)
GROOVE_MM = 8.0
"""The map of a main artery is a Gaussian of this width around the groove in which it runs."""


def outline_maps(coarse: Volume, networks: Networks) -> dict[str, np.ndarray]:
    """Each of `MAPS`, from 0 to 1, for an upright volume with voxels of `VOXEL_MM`."""
    margins = [(-size % MULTIPLE // 2, (-size % MULTIPLE + 1) // 2) for size in coarse.array.shape]
    voxels = compress(np.pad(np.maximum(coarse.array, AIR_HU, dtype=np.float32), margins, constant_values=AIR_HU))
    maps = networks.mean(OUTLINE_TASK, FinderNet, torch.from_numpy(voxels)[None])[0].sigmoid().numpy()
    box = tuple(slice(first, first + size) for (first, _), size in zip(margins, coarse.array.shape, strict=True))
    return {name: values[box] for name, values in zip(MAPS, maps, strict=True)}
