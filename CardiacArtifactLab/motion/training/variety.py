"""The range of arteries and contrast that all motion networks learn from."""

from dataclasses import replace

import numpy as np

from ...anatomy.sampling import vessel_frames
from ...anatomy.vessels import STEP_MM, Vessel, with_random_disease

RADIUS_MM = (0.5, 1.8, 3.6)
LUMEN_HU = (190.0, 400.0, 1350.0)
"""The least, the commonest and the greatest."""
STENT_SHARE, HEAVY_CALCIUM_SHARE = 0.08, 0.14


def random_radius_mm(rng: np.random.Generator) -> float:
    return float(rng.triangular(*RADIUS_MM))


def random_lumen_hu(rng: np.random.Generator) -> float:
    return float(np.exp(rng.triangular(*np.log(LUMEN_HU))))


def widened(vessel: Vessel, factor: float) -> Vessel:
    return replace(vessel, healthy_radius_mm=np.clip(vessel.healthy_radius_mm * factor, RADIUS_MM[0], RADIUS_MM[2]))


def _on_wall(vessel: Vessel, rows: np.ndarray, angles: np.ndarray, radius_mm: float, value_hu: float) -> np.ndarray:
    """Rows of `Vessel.calcium` at some points of the centerline, and at some angles around it."""
    points_mm = vessel.centerline.points_mm
    frames = vessel_frames(points_mm[rows.min() : rows.max() + 2])[rows - rows.min()]
    outward = frames[..., 0] * np.cos(angles)[:, None] + frames[..., 1] * np.sin(angles)[:, None]
    spots_mm = points_mm[rows] + outward * (vessel.healthy_radius_mm[rows, None] + 0.3 * radius_mm)
    return np.hstack([spots_mm, np.tile([radius_mm, value_hu], (len(rows), 1))])


def _stretch(vessel: Vessel, length_mm: float, rng: np.random.Generator) -> np.ndarray:
    count, middle = len(vessel.healthy_radius_mm), rng.uniform(0.25, 0.65) * len(vessel.healthy_radius_mm)
    return np.unique(
        np.clip(middle + np.arange(-length_mm / 2, length_mm / 2, STEP_MM) / STEP_MM, 0, count - 2).astype(int)
    )


def diseased(vessel: Vessel, rng: np.random.Generator) -> Vessel:
    """With a stenosis, specks of calcium, long plates of it or a stent, or with none of these."""
    vessel = with_random_disease(vessel, int(rng.random() < 0.35), int(rng.choice([0, 0, 0, 1, 3])), rng)
    spots, kind = [np.reshape(vessel.calcium, (-1, 5))], rng.random()
    if kind < STENT_SHARE:
        rows = _stretch(vessel, rng.uniform(10, 35), rng).repeat(8)
        angles = np.arange(len(rows)) * np.pi / 4 + 0.4 * np.sin(rows * rng.uniform(0.6, 1.2))
        spots.append(_on_wall(vessel, rows, angles, 0.3, rng.uniform(900, 2400)))
    elif kind < STENT_SHARE + HEAVY_CALCIUM_SHARE:
        value_hu = rng.uniform(700, 2000)
        for _ in range(rng.integers(2, 6)):
            rows = _stretch(vessel, rng.uniform(3, 14), rng)
            angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, rng.uniform(0.1, 0.9), len(rows))
            spots.append(_on_wall(vessel, rows, angles, rng.uniform(0.6, 1.5), value_hu))
    return replace(vessel, calcium=tuple(np.concatenate(spots)))


def noise_texture(rng: np.random.Generator) -> tuple[float, float]:
    """The power of the frequency by which noise rises, and its own blur in mm. Iterative reconstruction keeps the
    edges sharp, and leaves the noise in blotches."""
    is_iterative = rng.random() < 0.35
    return (
        (rng.uniform(0.02, 0.25), rng.uniform(0.25, 0.7))
        if is_iterative
        else (rng.uniform(0.1, 0.5), rng.uniform(0, 0.3))
    )
