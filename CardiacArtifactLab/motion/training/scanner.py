"""Random scanners and random heart motion, applied to scenes in the frequency domain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...anatomy.texture import smooth_field
from ...learning.task import Case
from ..patches import BLOCK_SPACING_MM
from ..spectrum import TIMES, BlockSpectrum, polynomial_path
from .scenes import Scene, SceneSource

MAX_SPEED_MM = 9.0
EDGE_MM = 0.6
"""A kernel's edge gain amplifies what is finer than this."""


@dataclass(frozen=True, eq=False)
class StillScan:
    """The spectra of a scene seen by one scanner, and of that scanner's noise."""

    scene: Scene
    signal: np.ndarray
    noise: np.ndarray
    overscan_deg: float


def gaussian(frequency: np.ndarray, sigma_mm: float) -> np.ndarray:
    return np.exp(-2 * (np.pi * float(sigma_mm) * frequency) ** 2)


def still_scans(
    source: SceneSource, cases: Sequence[Case], spectrum: BlockSpectrum, per_scene: int, rng: np.random.Generator
) -> Iterator[StillScan]:
    """An endless supply. Each scene is seen `per_scene` times: turned, and with other sharpness and noise."""
    radial = np.hypot(spectrum.kx, spectrum.ky)
    depth, height, width = spectrum.shape
    white = rng.standard_normal(1 << 21, dtype=np.float32).view(np.complex64)
    bins = depth * radial.size
    while True:
        scene = source.draw(cases, spectrum.shape, rng)
        for repeat in range(per_scene):
            if repeat == per_scene // 2:
                scene = _quarter_turned(scene)
            if repeat in (0, per_scene // 2):
                sharp = spectrum.of(scene.volume.array)
            coarse = rng.random() < 0.1
            blur_mm = rng.uniform(0.5, 0.95) if coarse else rng.uniform(0.1, 0.5)
            z_blur_mm = rng.uniform(0.5, 1.1) if coarse or rng.random() < 0.05 else rng.uniform(0, 0.45)
            gain, power, noise_blur_mm, noise_z_share = rng.uniform(
                [0.85, 0.1, 0.05, 0.4], [1.15, 0.5, 0.3, 1]
            ).tolist()
            noise_hu = rng.uniform(0, 8) if scene.bare else rng.uniform(3, 25 if coarse else 40)
            noise_hu, blur_mm, edge_gain = source.look.instead_of(noise_hu, blur_mm, 0)
            edges = 1 + edge_gain * (1 - gaussian(radial, EDGE_MM))
            signal = sharp * (edges * gaussian(radial, blur_mm) * gaussian(spectrum.kz, z_blur_mm) * gain)
            shaping = edges * radial**power * gaussian(radial, blur_mm + noise_blur_mm)
            shaping = shaping * gaussian(spectrum.kz, z_blur_mm * noise_z_share + 0.1)
            shaping *= float(noise_hu * np.sqrt(depth * height * width / 2 / np.square(shaping).mean()))
            start = rng.integers(len(white) - bins)
            yield StillScan(
                scene, signal, white[start : start + bins].reshape(shaping.shape) * shaping, 55 * rng.random() ** 1.4
            )


def _quarter_turned(scene: Scene) -> Scene:
    swap = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
    volume = scene.volume.with_array(np.ascontiguousarray(scene.volume.array.swapaxes(1, 2)))
    return Scene(volume, scene.vessel.moved(swap, np.zeros(3)), scene.bare)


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
