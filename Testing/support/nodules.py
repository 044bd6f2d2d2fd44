"""Painted lung nodules, and their contrast."""

import numpy as np
from scipy import ndimage

from CardiacArtifactLab.anatomy.body import body_centre_mm, body_mask
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres, fill
from CardiacArtifactLab.core.changes import as_float


def with_nodules(chest):
    """Four spheres of 8 mm and 0 HU in clear lung, far apart."""
    chest, clear = as_float(chest), body_mask(chest.array) & (chest.array < -550)
    sites_mm = chest.to_mm(
        np.argwhere(ndimage.minimum_filter(clear, (22 / chest.spacing_mm[::-1]).astype(int)))[:, ::-1]
    )
    sites_mm = sites_mm[np.abs(sites_mm[:, 2] - body_centre_mm(chest)[2] - 25) < 20]
    centres_mm = sites_mm[[*sites_mm[:, :2].argmin(axis=0), *sites_mm[:, :2].argmax(axis=0)]]
    fill(chest.array, distance_to_spheres(chest, centres_mm, np.full(4, 4.0), 3), 0.0, chest.spacing_mm.mean())
    return chest, centres_mm


def nodule_contrasts_hu(volumes, painted_mm):
    """Against the lung around it, at the place to which breathing has carried a nodule in the first volume."""
    first = volumes[0]

    def contrast_hu(volume, centre_mm):
        away_mm = distance_to_spheres(first, centre_mm[None], np.zeros(1), 12)
        return volume.array[away_mm < 4].mean() - np.median(volume.array[(away_mm > 7) & (away_mm < 11)])

    places_mm = [painted_mm - [0, forward, down] for forward in (0, 2) for down in range(0, 11, 2)]
    centre_mm = max(places_mm, key=lambda place_mm: contrast_hu(first, place_mm))
    return [contrast_hu(volume, centre_mm) for volume in volumes]
