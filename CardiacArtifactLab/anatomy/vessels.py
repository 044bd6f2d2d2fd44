"""Synthetic vessels, and painting them into a volume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.centerline import Centerline
from ..core.kernels import kernel
from ..core.volume import Volume

STEP_MM = 0.4
EDGE_WIDTH_MM = 0.55
WALL_HU = 50.0


@dataclass(frozen=True)
class Stenosis:
    """A narrowing `distance_mm` along a vessel; `severity` is the share of the diameter lost."""

    distance_mm: float
    length_mm: float
    severity: float


@dataclass(frozen=True, eq=False)
class Vessel:
    """A tube with points `STEP_MM` apart. Each row of `calcium` is x, y, z and radius in mm, then HU."""

    centerline: Centerline
    healthy_radius_mm: np.ndarray
    stenoses: tuple[Stenosis, ...] = ()
    calcium: tuple[np.ndarray, ...] = ()

    @property
    def lumen_radius_mm(self) -> np.ndarray:
        radius_mm, distances_mm = self.healthy_radius_mm, self.centerline.distances_mm
        for stenosis in self.stenoses:
            along = np.clip((distances_mm - stenosis.distance_mm) / stenosis.length_mm, -0.5, 0.5)
            radius_mm = radius_mm * (1 - stenosis.severity * np.cos(np.pi * along) ** 2)
        return radius_mm

    def moved(self, matrix: np.ndarray, centre_mm: np.ndarray) -> "Vessel":
        """The vessel in coordinates whose origin is `centre_mm` and whose axes are the columns of `matrix`."""
        points_mm = (self.centerline.points_mm - centre_mm) @ matrix
        calcium = tuple(np.concatenate([(spot[:3] - centre_mm) @ matrix, spot[3:]]) for spot in self.calcium)
        return replace(self, centerline=Centerline(self.centerline.name, points_mm), calcium=calcium)


def vessel_through(name: str, waypoints_mm: np.ndarray, first_radius_mm: float, last_radius_mm: float) -> Vessel:
    """A smooth, evenly tapering vessel."""
    knots_mm = Centerline(name, waypoints_mm).distances_mm
    spline = CubicSpline(knots_mm, waypoints_mm, bc_type="natural")
    centerline = Centerline(name, spline(np.arange(0, knots_mm[-1], STEP_MM))).resampled(STEP_MM)
    return Vessel(centerline, np.linspace(first_radius_mm, last_radius_mm, len(centerline.points_mm)))


def with_random_disease(vessel: Vessel, stenoses: int, calcium_spots: int, rng: np.random.Generator) -> Vessel:
    points_mm, length_mm = vessel.centerline.points_mm, vessel.centerline.distances_mm[-1]
    narrowings = tuple(
        Stenosis(length_mm * rng.uniform(0.15, 0.7), rng.uniform(6, 14), rng.uniform(0.3, 0.7)) for _ in range(stenoses)
    )
    calcium = []
    for index in (len(points_mm) * rng.uniform(0.1, 0.8, calcium_spots)).astype(int):
        outward = np.cross(points_mm[index + 1] - points_mm[index], rng.normal(size=3))
        offset_mm = outward / np.linalg.norm(outward) * vessel.healthy_radius_mm[index] * rng.uniform(0.7, 1.2)
        radius_mm, density_hu = rng.uniform(0.5, 1.3), rng.uniform(600, 1400)
        for point_mm in points_mm[index : index + rng.integers(1, 9) : 2]:
            calcium.append(np.concatenate([point_mm + offset_mm, [radius_mm, density_hu]]))
    return replace(vessel, stenoses=narrowings, calcium=tuple(calcium))


@kernel
def _nearest_sphere(
    distance_mm: np.ndarray, spacing_mm: np.ndarray, indices: np.ndarray, radii_mm: np.ndarray, reach_mm: float
) -> None:
    depth, height, width = distance_mm.shape
    for n in range(len(indices)):
        (x, y, z), radius_mm = indices[n], radii_mm[n]
        half = (radius_mm + reach_mm) / spacing_mm
        first, last = max(int(x - half[0]), 0), min(int(x + half[0]) + 1, width)
        for k in range(max(int(z - half[2]), 0), min(int(z + half[2]) + 1, depth)):
            for j in range(max(int(y - half[1]), 0), min(int(y + half[1]) + 1, height)):
                squared = ((k - z) * spacing_mm[2]) ** 2 + ((j - y) * spacing_mm[1]) ** 2
                line, step_mm = distance_mm[k, j, first : max(last, 0)], spacing_mm[0]
                for i in range(len(line)):
                    to_surface = np.sqrt(squared + ((np.int32(first + i) - x) * step_mm) ** 2) - radius_mm
                    line[i] = min(line[i], np.float32(to_surface))


def distance_to_spheres(grid: Volume, centres_mm: np.ndarray, radii_mm: np.ndarray, reach_mm: float) -> np.ndarray:
    """Signed distance to a union of spheres, capped at `reach_mm`."""
    distance_mm = np.full(grid.array.shape, reach_mm, np.float32)
    _nearest_sphere(distance_mm, grid.spacing_mm, grid.to_index(centres_mm), radii_mm.astype(float), float(reach_mm))
    return distance_mm


def fill(array: np.ndarray, distance_mm: np.ndarray, value_hu: float | np.ndarray, edge_mm: float) -> None:
    """Paint where the signed distance is negative, with a partial-volume edge `edge_mm` wide."""
    near = np.flatnonzero(distance_mm < edge_mm / 2)
    cover = np.minimum(0.5 - distance_mm.ravel()[near] / edge_mm, 1)
    values_hu = value_hu.ravel()[near] if isinstance(value_hu, np.ndarray) else value_hu
    voxels = array.reshape(-1)
    voxels[near] += cover * (values_hu - voxels[near])


def paint_vessels(
    volume: Volume, vessels: Sequence[Vessel], lumen_hu: float, fat_mm: float, fat_hu: float, wall_mm: float = 0.25
) -> None:
    """Paint, in place on contiguous float voxels: a fat sheath, wall and plaque, lumen, then calcium."""
    array, edge_mm = volume.array, max(EDGE_WIDTH_MM, float(volume.spacing_mm.mean()))
    points_mm = np.concatenate([vessel.centerline.points_mm for vessel in vessels])
    healthy_mm = np.concatenate([vessel.healthy_radius_mm for vessel in vessels])
    lumen_mm = np.concatenate([vessel.lumen_radius_mm for vessel in vessels])
    if fat_mm > 0:
        fat_edge_mm = max(edge_mm, 0.6 * fat_mm)
        sheath_mm = distance_to_spheres(volume, points_mm[::3], healthy_mm[::3] + fat_mm, fat_edge_mm)
        fill(array, sheath_mm, fat_hu, fat_edge_mm)
    if wall_mm > 0:
        fill(array, distance_to_spheres(volume, points_mm[::2], healthy_mm[::2] + wall_mm, edge_mm), WALL_HU, edge_mm)
    fill(array, distance_to_spheres(volume, points_mm, lumen_mm, edge_mm), lumen_hu, edge_mm)
    calcium = np.array([spot for vessel in vessels for spot in vessel.calcium]).reshape(-1, 5)
    for density_hu in np.unique(calcium[:, 4]):
        spots = calcium[calcium[:, 4] == density_hu]
        if volume.contains(spots[:, :3]).any():
            fill(array, distance_to_spheres(volume, spots[:, :3], spots[:, 3], edge_mm), density_hu, edge_mm)
