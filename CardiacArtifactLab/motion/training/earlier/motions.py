"""The random motions and streaks that the two earlier networks learn from."""

from collections.abc import Sequence

import numpy as np

from ....anatomy.texture import smooth_field
from ...networks.patches import BLOCK_SPACING_MM
from ...physics.spectrum import TIMES, polynomial_path

MAX_SPEED_MM = 9.0


def random_motion(rng: np.random.Generator, slowest_mm: float = 0.0) -> np.ndarray:
    """Coefficients `[3, 3]` of t, t² and t³ in mm: mostly axial and mostly straight, as coronaries move."""
    axes = np.array([1, 1, rng.uniform(0, 1) * (rng.random() < 0.8)])
    direction = rng.normal(size=3) * axes
    speed_mm = slowest_mm + (MAX_SPEED_MM - slowest_mm) * rng.random() ** 1.3
    bend_mm = (rng.random() < 0.75) * rng.uniform(0, 0.7) * (min(speed_mm, 6) + 0.5)
    velocity_mm = speed_mm * direction / np.linalg.norm(direction)
    cubic_mm = bend_mm * 0.25 * rng.normal(size=3) * axes - rng.uniform(0, 0.4) * velocity_mm * (bend_mm > 0)
    return np.stack([velocity_mm, bend_mm * rng.normal(size=3) * axes, cubic_mm])


def fan_beam_path(coefficients_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The path as a fan beam sees it: a ray off the isocentre is measured a little early or late."""
    lead = rng.normal(0, 0.018, 2)
    return polynomial_path(coefficients_mm, TIMES + lead[0] * np.cos(np.pi * TIMES) + lead[1] * np.sin(np.pi * TIMES))


def uneven_blend(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`first` in the middle, turning into `second` on one side: motion that varies across the patch."""
    z, y, x = (
        (np.arange(count, dtype=np.float32) - (count - 1) / 2) * float(step * slope)
        for count, step, slope in zip(first.shape, BLOCK_SPACING_MM[::-1], rng.normal(0, 0.07, 3), strict=True)
    )
    return first + (second - first) * np.clip(z[:, None, None] + y[:, None] + x, -0.5, 1)


def distant_streaks(shape: Sequence[int], speed_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Streaks along x, the seam of a view-aligned patch, and shading, both cast by edges that move outside it."""
    size_hu = (1.5 + min(speed_mm, 6)) * 5 * rng.random(2) ** 2
    streaks = smooth_field(shape, [rng.uniform(1.5, 6), rng.uniform(2, 9), rng.uniform(25, 90)], rng)
    shading = smooth_field(shape, [rng.uniform(2, 7), rng.uniform(10, 25), rng.uniform(15, 40)], rng)
    return float(size_hu[0]) * streaks + float(size_hu[1]) * shading
