"""A whole procedural chest at the resolution of cone-beam CT: lungs, diaphragm, heart, bones and couch."""

import numpy as np

from ..core.volume import Volume
from .heart import Coordinates, ellipsoid_distance
from .resampling import centred_grid
from .texture import smooth_field
from .vessels import distance_to_spheres, fill

SIZE, SPACING_MM = (224, 184, 104), (2.0, 2.0, 3.0)
EDGE_MM = 2.5


def _lung_vessels_mm(grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The distance to trees that fan out from both hila."""
    points_mm, radii_mm = [], []
    for hilum_mm in np.array([[-38, 8, 45], [40, 12, 50]]):
        tips = [
            (hilum_mm, heading, rng.uniform(3, 5.5)) for heading in rng.normal([hilum_mm[0] / 40, 0, -0.3], 1, (7, 3))
        ]
        while tips:
            start_mm, heading, radius_mm = tips.pop()
            heading = heading / np.linalg.norm(heading)
            course_mm = start_mm + np.arange(1, rng.uniform(14, 32), 1.5)[:, None] * heading
            points_mm.append(course_mm)
            radii_mm.append(np.full(len(course_mm), radius_mm))
            if radius_mm > 0.9:
                tips += [
                    (course_mm[-1], heading + rng.normal(0, 0.45, 3), radius_mm * rng.uniform(0.5, 0.78)) for _ in "ab"
                ]
    return distance_to_spheres(grid, np.concatenate(points_mm), np.concatenate(radii_mm) - 0.4, EDGE_MM)


def _paint_lungs(
    grid: Volume, at: Coordinates, cavity_mm: np.ndarray, depth_mm: float, rng: np.random.Generator
) -> None:
    (x, y, z), shape = at, grid.array.shape
    bumps = smooth_field(shape, (14, 20, 20), rng)
    domes = [
        z - top_mm + ((x - middle_mm) / rng.uniform(9, 14)) ** 2 + ((y + rng.uniform(5, 30)) / rng.uniform(12, 17)) ** 2
        for middle_mm, top_mm in (
            (-rng.uniform(45, 70), rng.uniform(-35, 0)),
            (rng.uniform(40, 70), rng.uniform(-55, -15)),
        )
    ]
    abdomen_mm = 0.7 * np.minimum(*domes) + 2 * bumps
    heart_at = (x + 0.35 * y + 0.3 * z, y - 0.3 * x, z)
    heart_mm = ellipsoid_distance(
        heart_at, rng.normal([8, -0.3 * depth_mm, -8], 6), rng.uniform(0.8, 1.15, 3) * [66, 50, 56]
    )
    aorta_mm = np.hypot(x - rng.uniform(15, 28), y - 0.4 * depth_mm) - rng.uniform(10, 15) + 0 * z
    mediastinum_mm = np.minimum(
        np.abs(x) - rng.uniform(14, 28) + 4 * bumps, np.minimum(heart_mm + 2 * bumps - 4, aorta_mm)
    )
    apex_mm = np.maximum(z - 40, 0) ** 2 / rng.uniform(150, 300)
    lungs_mm = np.maximum(cavity_mm + apex_mm, -np.minimum(abdomen_mm, mediastinum_mm))
    fill(grid.array, np.maximum(abdomen_mm + 4 + 6 * np.maximum(bumps, 0), cavity_mm + 3), rng.uniform(35, 75), EDGE_MM)
    fill(grid.array, np.minimum(heart_mm + 2 * bumps, aorta_mm + 1), rng.choice([40.0, 45, 50, 160]), EDGE_MM)
    parenchyma_hu = (
        rng.uniform(-880, -680) + rng.uniform(0, 0.6) * y + rng.uniform(10, 45) * smooth_field(shape, 2, rng)
    )
    fill(grid.array, lungs_mm, parenchyma_hu, EDGE_MM)
    fill(grid.array, np.maximum(_lung_vessels_mm(grid, rng), lungs_mm), 0.0, EDGE_MM)
    gas_mm = 8 * (rng.uniform(1.3, 3) - smooth_field(shape, (8, 12, 12), rng))
    fill(grid.array, np.max([gas_mm, abdomen_mm + 6, cavity_mm + 6, -x + 0 * gas_mm], axis=0), -950.0, EDGE_MM)


def _paint_bones(
    grid: Volume, at: Coordinates, cavity_mm: np.ndarray, depth_mm: float, rng: np.random.Generator
) -> None:
    (x, y, z), pitch_mm = at, rng.uniform(22, 30)
    across_mm = (z - rng.uniform(0.2, 0.6) * y + rng.uniform(0, 30)) % pitch_mm - pitch_mm / 2
    ribs_mm = np.maximum(np.hypot(cavity_mm - 5, 0.6 * across_mm) - rng.uniform(3, 4.8), -y - 0.75 * depth_mm)
    sternum_mm = np.max(np.broadcast_arrays(np.hypot(cavity_mm - 5, 0.35 * x) - 5, y, -z - 30), axis=0)
    spine_mm = np.maximum(np.hypot(x, y - depth_mm + 28) - 18, np.abs(z % pitch_mm - pitch_mm / 2) - pitch_mm / 2 + 2.5)
    arch_mm = (
        np.minimum(np.abs(np.hypot(x, y - depth_mm) - 11) - 3, np.hypot(x, 0.25 * (y - depth_mm - 24)) - 4) + 0 * z
    )
    for distance_mm in (ribs_mm, sternum_mm, spine_mm, arch_mm):
        fill(grid.array, distance_mm, rng.uniform(350, 800), EDGE_MM)
        fill(grid.array, distance_mm + 2.5, rng.uniform(120, 280), EDGE_MM)


def random_chest(rng: np.random.Generator) -> Volume:
    """A chest centred on the origin, whose diaphragm lies a little below it."""
    grid = centred_grid(SIZE, SPACING_MM)
    grid = grid.with_array(np.full(SIZE[::-1], -1000, np.float32))
    z, y, x = np.ix_(*(np.float32(grid.origin_mm[n] + np.arange(SIZE[n]) * SPACING_MM[n]) for n in (2, 1, 0)))
    width_mm, depth_mm, power = rng.uniform(112, 145), rng.uniform(72, 102), rng.uniform(2, 2.9)
    cavity_mm = ((np.abs(x / width_mm) ** power + np.abs(y / depth_mm) ** power) ** (1 / power) - 1) * 1.15 * depth_mm
    cavity_mm = cavity_mm + 2 * smooth_field(SIZE[::-1], (30, 35, 35), rng) + rng.uniform(-0.03, 0.06) * z
    bulges = smooth_field(SIZE[::-1], (25, 22, 22), rng)
    muscle_mm = cavity_mm - rng.uniform(12, 22) - 3 * bulges - 0.07 * np.maximum(y, 0)
    skin_mm = muscle_mm - rng.uniform(3, 25) - rng.uniform(0, 8) * np.maximum(bulges, 0)
    fill(grid.array, skin_mm, rng.uniform(-115, -80), EDGE_MM)
    fill(grid.array, muscle_mm, np.minimum(45, 130 + 90 * smooth_field(SIZE[::-1], (10, 4, 4), rng)), EDGE_MM)
    fill(grid.array, cavity_mm, rng.uniform(-80, 10), EDGE_MM)
    _paint_lungs(grid, (x, y, z), cavity_mm, depth_mm, rng)
    _paint_bones(grid, (x, y, z), cavity_mm, depth_mm, rng)
    back_mm = y.ravel()[np.flatnonzero((skin_mm < 0).any(axis=(0, 2)))[-1]]
    shell_mm = np.abs(np.abs(y - back_mm - 14 + x**2 * rng.uniform(0, 8e-4)) - 10) - 0.8
    fill(grid.array, np.maximum(np.maximum(shell_mm, np.abs(x) - 200), 2 - skin_mm), rng.uniform(-300, 300), EDGE_MM)
    return grid
