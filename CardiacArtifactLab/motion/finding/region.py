"""What a correction covers: the surroundings of some vessels or the whole heart, and where tissue is free to move."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ...anatomy.vessels import distance_to_spheres
from ...core.volume import Volume
from ..physics.lattice import fade
from ..source.upright import UprightScan
from .outline import HeartOutline

FOLLOWS_MM = 16.0
"""The lung this near to the heart is dragged along. Its larger vessels are tethered, and follow little."""
LINING_MM = 4.5
"""The edge between the wall and the lung lies in the next voxel or two, and is as still as the wall."""
VESSEL_MM = 4.0
PROBE_STEP_MM = np.array([24.0, 24.0, 5.0])


@dataclass(frozen=True, eq=False)
class Region:
    """In the frame of an `UprightScan`. The correction reaches around `points_mm`. At `probes_mm` the motion is read
    from whatever lies there. `freedom` falls from 1 in the heart to 0 in the still wall; without it, all may move."""

    points_mm: np.ndarray
    probes_mm: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    freedom: Volume | None = None


def _freedom(grid: Volume, outline: HeartOutline, vessels_mm: np.ndarray) -> Volume:
    on_vessels = distance_to_spheres(grid, vessels_mm, np.full(len(vessels_mm), VESSEL_MM), 1) < 0
    heart = (outline.maps["sac"] > 0.5) | (outline.maps["aorta"] > 0.5) | on_vessels
    wall, spacing_mm = (outline.maps["wall"] > 0.5) & ~heart, grid.spacing_mm[::-1]
    to_heart_mm = ndimage.distance_transform_edt(~heart, spacing_mm)
    to_wall_mm = ndimage.distance_transform_edt(~wall, spacing_mm) if wall.any() else np.full(wall.shape, 1e6)
    to_wall_mm = np.maximum(to_wall_mm - LINING_MM, 0) + 1e-6 * heart
    freedom = np.minimum(to_wall_mm / (to_wall_mm + to_heart_mm), fade(to_heart_mm, 0, FOLLOWS_MM))
    return grid.with_array(freedom.astype(np.float32))


def _probes_mm(sac: Volume) -> np.ndarray:
    """A lattice over the heart. Its layers are staggered, so that together they leave no gaps."""
    low_mm, high_mm = sac.to_mm(np.percentile(np.argwhere(sac.array > 0.5)[:, ::-1], [0, 100], axis=0))
    steps = np.argwhere(np.ones(((high_mm - low_mm) / PROBE_STEP_MM + 2).astype(int)))
    probes_mm = low_mm + (steps - steps[:, 2:] * [0.382, 0.618, 0] % 1) * PROBE_STEP_MM
    return np.asarray(probes_mm[sac.contains(probes_mm) & (sac.nearest_values(probes_mm) > 0.3)])


def region_of(scan: UprightScan, outline: HeartOutline | None, whole_heart: bool) -> Region:
    vessels_mm = np.concatenate(scan.stations_mm)
    if outline is None:
        return Region(vessels_mm)
    sac = Volume(outline.maps["sac"], outline.grid.spacing_mm, outline.grid.origin_mm @ scan.rotation)
    freedom = _freedom(sac, outline, vessels_mm)
    if not whole_heart:
        return Region(vessels_mm, freedom=freedom)
    heart_mm, probes_mm = sac.to_mm(2 * np.argwhere(sac.array[::2, ::2, ::2] > 0.5)[:, ::-1]), _probes_mm(sac)
    return Region(np.concatenate([vessels_mm, heart_mm]), probes_mm[scan.volume.contains(probes_mm)], freedom)
