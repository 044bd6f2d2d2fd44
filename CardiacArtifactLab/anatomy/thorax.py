"""The tissues of a procedural contrast-enhanced thorax, without its coronaries."""

from dataclasses import dataclass

import numpy as np

from ..core.volume import Volume
from .heart import AORTIC_ROOT, Coordinates, Heart, ellipsoid_distance, random_coronaries, random_heart
from .texture import smooth_field
from .vessels import Vessel, distance_to_spheres, fill, vessel_through

SHAPE = (136, 176, 176)
VOXEL_MM = 1.0


@dataclass(frozen=True, eq=False)
class Thorax:
    """`outlines_mm` are the signed distances to the `sac`, the `aorta` and the still `wall`."""

    tissues: Volume
    coronaries: list[Vessel]
    blood_hu: float
    fat_hu: float
    landmarks_mm: np.ndarray
    outlines_mm: dict[str, np.ndarray]


def _tube(grid: Volume, waypoints_mm: np.ndarray, first_radius_mm: float, last_radius_mm: float) -> np.ndarray:
    tube = vessel_through("", waypoints_mm, first_radius_mm, last_radius_mm)
    return distance_to_spheres(grid, tube.centerline.points_mm[::5], tube.healthy_radius_mm[::5], 8.0)


def _paint_lung_vessels(grid: Volume, blood_hu: float, rng: np.random.Generator) -> None:
    points_mm, radii_mm = [], []
    for _ in range(70):
        start_mm = rng.uniform(-1, 1, 3) * [85, 85, 65]
        heading = start_mm / np.linalg.norm(start_mm) + rng.normal(0, 0.7, 3)
        waypoints_mm = start_mm + np.cumsum(10 * heading + rng.normal(0, 2, (4, 3)), axis=0)
        vessel = vessel_through("", waypoints_mm, rng.uniform(0.8, 2.4), 0.5)
        points_mm.append(vessel.centerline.points_mm[::2])
        radii_mm.append(vessel.healthy_radius_mm[::2])
    distance_mm = distance_to_spheres(grid, np.concatenate(points_mm), np.concatenate(radii_mm), VOXEL_MM)
    fill(grid.array, distance_mm, 0.7 * blood_hu, VOXEL_MM)


def _paint_chest(grid: Volume, at: Coordinates, blood_hu: float, fat_hu: float, rng: np.random.Generator) -> np.ndarray:
    """Returns the distance to the chest wall and to what lies behind the heart."""
    array, (x, y, z) = grid.array, at

    def bone(distance_mm: np.ndarray) -> None:
        fill(array, distance_mm, rng.uniform(650, 950), VOXEL_MM)
        fill(array, distance_mm + 1.8, 190 + 50 * smooth_field(SHAPE, 2, rng), VOXEL_MM)

    cavity_mm = ellipsoid_distance(at, np.array([0, 29, 0]), np.array([135, 88, 900])) * 0.65
    fill(array, -cavity_mm, fat_hu, VOXEL_MM)
    fill(array, 3 - cavity_mm, 50.0, VOXEL_MM)
    fill(array, 17 - cavity_mm, fat_hu, VOXEL_MM)
    fill(array, ellipsoid_distance(at, np.array([4, 50, 0]), np.array([21, 60, 900])) * 0.4, fat_hu, VOXEL_MM)
    fill(array, ellipsoid_distance(at, np.array([-35, 15, -98]), np.array([90, 70, 58])), 75.0, VOXEL_MM)
    rib_mm = np.hypot(cavity_mm - 7, ((z + 0.25 * np.abs(x)) % 27 - 13.5) * 0.65) - 4
    bone(np.maximum(rib_mm, 35 - np.abs(x)))
    bone(np.hypot(cavity_mm - 7, x * 0.33) - 5)
    bone(np.maximum(np.hypot(x + 6, y - 84) - 16, np.abs(z % 25 - 12.5) - 10))
    descending_aorta_mm = np.hypot(x - 22, y - 68) - 11 + 0 * z
    fill(array, descending_aorta_mm - 2, 45.0, VOXEL_MM)
    fill(array, descending_aorta_mm, blood_hu, VOXEL_MM)
    return np.minimum(-cavity_mm, np.maximum(55 - y, np.abs(x - 6) - 29))


def _paint_heart(
    grid: Volume, at: Coordinates, heart: Heart, blood_hu: float, fat_hu: float, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    array = grid.array
    a, b, c = (sum(float(m) * axis for m, axis in zip(row, at, strict=True)) for row in np.linalg.inv(heart.axes))
    local = (np.asarray(a), np.asarray(b), np.asarray(c))
    bulges, trabeculae = 0.8 * smooth_field(SHAPE, 14, rng), smooth_field(SHAPE, 3, rng)
    wall = {name: heart.chamber_distance(name, local) + bulges for name in heart.chambers}

    def great_vessel(course: list[np.ndarray], rise_mm: float, radius_mm: float) -> np.ndarray:
        waypoints_mm = np.array(course) @ heart.axes.T
        return _tube(grid, np.vstack([waypoints_mm, waypoints_mm[-1] + [0, 6, rise_mm]]), radius_mm, radius_mm)

    aorta = great_vessel([AORTIC_ROOT + [18, -10, -18], AORTIC_ROOT, AORTIC_ROOT + [-14, 5, 14]], 55, 12.5)
    trunk = great_vessel([np.array([10, 22, 14]), np.array([2, 14, 40]), np.array([-14, -14, 54])], 8, 10)
    cava = great_vessel([np.array([-46, 28, -4]), np.array([-58, 28, 14])], 65, 8.5)
    parts = [*wall.values(), aorta + 50 * (aorta >= 8), trunk + 50 * (trunk >= 8), cava + 50 * (cava >= 8)]
    pericardium = -6 * np.log(sum(np.exp(-part / 6) for part in parts)) - rng.uniform(2.5, 6)
    fill(array, pericardium - 0.8, 10.0, VOXEL_MM)
    fill(array, pericardium, fat_hu + 10 * trabeculae, VOXEL_MM)
    fill(array, np.min(parts, axis=0) - 0.5, rng.uniform(70, 120) + 6 * bulges, VOXEL_MM)

    right_hu, mixing = blood_hu * rng.uniform(0.35, 1.1), smooth_field(SHAPE, 7, rng)
    right_ventricle = np.maximum(wall["right ventricle"] + 4 + trabeculae, 0.5 - wall["left ventricle"])
    fill(array, np.maximum(np.minimum(right_ventricle, trunk + 1), 2 - aorta), right_hu + 12 * mixing, VOXEL_MM)
    right_atrium = np.maximum(np.minimum(wall["right atrium"] + 2, cava + 0.5), 2 - aorta)
    fill(array, right_atrium, right_hu * (1 + 0.2 * mixing), VOXEL_MM)
    left_ventricle = wall["left ventricle"] + rng.uniform(8, 11) + 0.8 * trabeculae
    for side in (-1, 1):
        papillary = ellipsoid_distance(local, np.array([24, -22, 10 * side]), np.array([16, 5, 5]))
        left_ventricle = np.maximum(left_ventricle, -papillary)
    left_atrium = np.maximum(wall["left atrium"] + 2, 1.5 - aorta)
    fill(array, np.min([left_ventricle, left_atrium, aorta + 0.5], axis=0), blood_hu, VOXEL_MM)
    height_mm = at[2] - float((heart.axes @ AORTIC_ROOT)[2])
    return {"sac": np.maximum(pericardium, height_mm - 40), "aorta": np.maximum(aorta, -height_mm - 12)}


def random_thorax(rng: np.random.Generator) -> Thorax:
    """A thorax whose heart is centred on the origin."""
    origin_mm = -(np.array(SHAPE[::-1]) - 1) / 2 * VOXEL_MM
    grid = Volume(-850 + 25 * smooth_field(SHAPE, 3, rng), np.full(3, VOXEL_MM), origin_mm)
    z, y, x = np.ix_(*((np.arange(count, dtype=np.float32) - (count - 1) / 2) * VOXEL_MM for count in SHAPE))
    heart, blood_hu, fat_hu = random_heart(rng), rng.uniform(330, 520), rng.uniform(-105, -70)
    _paint_lung_vessels(grid, blood_hu, rng)
    wall_mm = _paint_chest(grid, (x, y, z), blood_hu, fat_hu, rng)
    outlines_mm = _paint_heart(grid, (x, y, z), heart, blood_hu, fat_hu, rng)
    outlines_mm["wall"] = np.maximum(wall_mm, -outlines_mm["sac"])
    return Thorax(grid, random_coronaries(heart, rng), blood_hu, fat_hu, heart.landmarks_mm, outlines_mm)
