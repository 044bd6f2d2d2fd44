"""Random scanners, applied to scenes in the frequency domain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...learning.task import Case
from ..physics.spectrum import BlockSpectrum
from .scenes import Scene, SceneSource
from .variety import noise_texture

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
            gain, noise_z_share, (power, noise_blur_mm) = (
                rng.uniform(0.85, 1.15),
                rng.uniform(0.4, 1),
                noise_texture(rng),
            )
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
