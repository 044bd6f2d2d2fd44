"""The outline of the heart and of the still wall around it, which every later step works within."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...anatomy.resampling import resample, resampled
from ...core.errors import InputError
from ...core.volume import Volume, reorient
from ...learning.inference import Networks
from ..networks.outline_network import VOXEL_MM, outline_maps
from ..results import MAIN_ARTERIES, OUTLINE_LABELS

LEAST_HEART_ML = 60.0
LEAST_BLOOD_HU = 150.0
LEAST_AORTA_ML = 2.0
GROOVE_OUTSIDE_MM = 6.0


class NoCoronaries(InputError):
    """The volume is a usable CT, but shows no heart or no artery on it."""


@dataclass(frozen=True, eq=False)
class HeartOutline:
    """The `maps` of `outline_maps` on an upright `grid`, and the level of the contrast in the left heart."""

    grid: Volume
    maps: Mapping[str, np.ndarray]
    blood_hu: float

    def on(self, name: str, grid: Volume) -> np.ndarray:
        return resample(self.grid.with_array(self.maps[name]), grid).array

    def points_mm(self, name: str, least: float = 0.5) -> np.ndarray:
        return self.grid.to_mm(np.argwhere(self.maps[name] > least)[:, ::-1])

    @cached_property
    def labels(self) -> Volume:
        """A label map with the values of `OUTLINE_LABELS`."""
        labels = np.zeros(self.grid.array.shape, np.uint8)
        for name, title in (("wall", "Still wall"), ("sac", "Heart"), ("aorta", "Aorta")):
            labels[self.maps[name] > 0.5] = OUTLINE_LABELS[title]
        return self.grid.with_array(labels)


def outline_heart(volume: Volume, networks: Networks) -> HeartOutline:
    coarse = resampled(reorient(volume), np.full(3, VOXEL_MM))
    maps, voxel_ml = outline_maps(coarse, networks), VOXEL_MM**3 / 1000
    parts = ndimage.label(maps["sac"] > 0.5)[0]
    sac = parts == 1 + np.bincount(parts.ravel(), minlength=2)[1:].argmax()
    near = ndimage.binary_dilation(sac, iterations=round(GROOVE_OUTSIDE_MM / VOXEL_MM))
    maps |= {name: maps[name] * near for name in ("sac", "aorta", *MAIN_ARTERIES)}
    aorta = maps["aorta"] > 0.7
    if sac.sum() * voxel_ml < LEAST_HEART_ML:
        blood_hu = 0.0
    elif aorta.sum() * voxel_ml >= LEAST_AORTA_ML:
        blood_hu = float(np.median(coarse.array[aorta]))
    else:
        # In a slab below the aorta, the left heart's blood fills about a quarter of the sac.
        blood_hu = float(np.percentile(coarse.array[sac], 85))
    if blood_hu < LEAST_BLOOD_HU:
        raise NoCoronaries(
            "No contrast-filled heart was found. Give a coronary CT angiography, or give centerlines and work along "
            "those vessels alone."
        )
    return HeartOutline(coarse, maps, blood_hu)
