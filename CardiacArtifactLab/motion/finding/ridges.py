"""Running the finder over a volume."""

import numpy as np
import torch
from scipy import ndimage

from ...core.progress import Progress
from ...core.volume import AIR_HU, Volume
from ...learning.inference import Networks
from ...learning.precision import fast_precision
from ..patches import compress
from .network import FINDER_TASK, MULTIPLE, FinderNet

SLAB_SLICES = 96
OVERLAP_SLICES = 16
HAZE_VOXELS = 15


def ridge_map(volume: Volume, networks: Networks, progress: Progress) -> Volume:
    """For each voxel, from 0 to 1, how surely it lies in the middle of a coronary."""
    count, ridges = len(volume.array), np.empty(volume.array.shape, np.float32)
    for first in range(0, count, SLAB_SLICES):
        progress(first / count, "Finding the coronaries")
        start = max(first - OVERLAP_SLICES, 0)
        slab = compress(
            np.maximum(volume.array[start : first + SLAB_SLICES + OVERLAP_SLICES], AIR_HU, dtype=np.float32)
        )
        voxels = torch.from_numpy(np.pad(slab, [(0, -size % MULTIPLE) for size in slab.shape], mode="edge"))
        with fast_precision(networks.device):
            logits = networks.mean(FINDER_TASK, FinderNet, voxels[None])[0]
        done = ridges[first : first + SLAB_SLICES]
        done[:] = logits.sigmoid()[first - start :][tuple(map(slice, done.shape))].numpy()
    # A broad haze, as over a full stomach, is no ridge.
    return volume.with_array(np.maximum(ridges - ndimage.uniform_filter(ridges, HAZE_VOXELS), 0))
