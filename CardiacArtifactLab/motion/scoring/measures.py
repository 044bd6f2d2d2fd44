"""Entropy and positivity, the handcrafted artifact measures that the networks are compared with.

Both rise with motion at one place, but depend so much on the anatomy that places cannot be compared.
"""

import numpy as np
from scipy import ndimage, special

LUNG_HU = -400.0


def entropy(section_hu: np.ndarray) -> float:
    """The entropy of a smoothed histogram from -250 to 650 HU, from 0 (uniform image) to 1."""
    bins = ((np.clip(section_hu, -250, 649) + 250) / 10).astype(int)
    density = ndimage.gaussian_filter1d(np.bincount(bins.ravel(), minlength=90).astype(float), 1.0)
    return float(special.entr(density / density.sum()).sum() / np.log(90))


def positivity(section_hu: np.ndarray) -> float:
    """The RMS undershoot in HU below the soft tissue's mean minus its standard deviation, lung left out."""
    tissue_hu = section_hu[section_hu > LUNG_HU]
    soft_hu = tissue_hu[np.abs(tissue_hu) < 150]
    if not len(soft_hu):
        return 0.0
    return float(np.sqrt(np.square(np.minimum(tissue_hu - (soft_hu.mean() - soft_hu.std()), 0)).mean()))
