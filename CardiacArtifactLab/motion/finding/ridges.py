"""Running the finder over a volume."""

import numpy as np
from scipy import ndimage

from ...core.progress import Progress
from ...core.volume import Volume
from ...learning.inference import Networks
from ...learning.ridge_network import mark_ridges
from ..networks.patches import compress

FINDER_TASK = "coronary-finder"
VOXEL_MM = 1.0
HAZE_VOXELS = 15
USUAL_BLOOD_HU = 420.0
MOST_GAIN = 1.7


def levelled(values_hu: np.ndarray, blood_hu: float) -> np.ndarray:
    """What the finder sees: the scan as if its aorta had the usual contrast. Fat and lung stay as they are."""
    gain = USUAL_BLOOD_HU / max(blood_hu, USUAL_BLOOD_HU / MOST_GAIN)
    return compress(values_hu + (gain - 1) * np.maximum(values_hu, 0))


def ridge_map(volume: Volume, blood_hu: float, networks: Networks, progress: Progress) -> Volume:
    """For each voxel, from 0 to 1, how surely it lies in the middle of a coronary."""
    ridges = mark_ridges(
        volume.array,
        lambda hu: levelled(hu, blood_hu),
        FINDER_TASK,
        networks,
        lambda done: progress(done, "Finding the coronaries"),
    )
    # A broad haze, as over a full stomach, is no ridge.
    return volume.with_array(np.maximum(ridges - ndimage.uniform_filter(ridges, HAZE_VOXELS), 0))
