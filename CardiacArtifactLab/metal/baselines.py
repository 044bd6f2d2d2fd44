"""The methods that take metal to be still, and find it by threshold: second-pass MAR and NMAR."""

import numpy as np
from scipy import ndimage

from ..core.progress import Progress, portion
from .interpolation import inverse_distance_weighting, linear_interpolation
from .rescan import RawRescan, VirtualRescan

THRESHOLDS_HU = {"second-pass": (1000.0, 1500.0), "nmar": (1800.0, 2500.0)}
LUNG_BELOW_HU, BONE_ABOVE_HU = -500.0, 600.0


def threshold_metal(array_hu: np.ndarray, method: str) -> np.ndarray:
    """What is above the lower threshold and connected to something above the upper one."""
    low_hu, high_hu = THRESHOLDS_HU[method]
    return np.asarray(ndimage.binary_propagation(array_hu > high_hu, np.ones((3, 3, 3)), array_hu > low_hu))


def second_pass(rescan: RawRescan | VirtualRescan, metal: np.ndarray, progress: Progress) -> np.ndarray:
    return rescan.repaired(metal, [], inverse_distance_weighting, progress)


def _normalised_interpolation(measured: np.ndarray, shadow: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return linear_interpolation(measured / (prior + 0.05), shadow) * (prior + 0.05)


def nmar(rescan: RawRescan | VirtualRescan, metal: np.ndarray, progress: Progress) -> np.ndarray:
    """Meyer et al. 2010: interpolate relative to a prior of lung, soft tissue and bone, made from a first pass."""
    prior_hu = rescan.image.array + rescan.repaired(metal, [], linear_interpolation, portion(progress, 0, 0.4))
    ndimage.gaussian_filter(prior_hu, (0, 1.5, 1.5), output=prior_hu)
    soft = (prior_hu > LUNG_BELOW_HU) & (prior_hu < BONE_ABOVE_HU) | metal
    prior_hu[prior_hu < LUNG_BELOW_HU] = -1000
    prior_hu[soft] = prior_hu[soft].mean()
    return rescan.repaired(metal, [prior_hu], _normalised_interpolation, portion(progress, 0.4, 1))
