"""Patches of moving vessels with their true traces, from untouched scans and from partly corrected ones."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ...anatomy.vessels import distance_to_spheres
from ...learning.simulated_task import Look
from ...learning.task import Sample
from ..correction.blocks import SHAPE, SLICES, SPECTRUM, periodic_spectrum
from ..networks.patches import compress
from ..networks.trace_network import (
    AXIS_MM,
    DIRECTIONS,
    MIDDLE,
    NORMALS,
    SLICE_OFFSETS,
    SPACING_MM,
    TWO_TUBES_SHARE,
    WIDTH,
)
from ..physics.paths import random_path
from ..physics.spectrum import measured_at, path_at
from .scanner import EDGE_MM, gaussian
from .scenes import Scene
from .variety import noise_texture

RADIAL = np.hypot(SPECTRUM.kx, SPECTRUM.ky)
LONGEST_MM = 24.0
HEIGHTS_MM = np.linspace(-8, 8, 33)


def without_shift(path_mm: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The path less the plain shift that it resembles most, which one image cannot reveal."""
    seen_mm = path_at(path_mm, times)
    in_plane_mm = 2 * (NORMALS * seen_mm[:, :2]).sum(axis=1) @ NORMALS / len(NORMALS)
    return path_mm - [*in_plane_mm, seen_mm[:, 2].mean()]


def _white(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((*shape, 2), dtype=np.float32).view(np.complex64)[..., 0]


class MovingScene:
    """One scene as one scanner sees it, under any number of motions."""

    def __init__(self, scene: Scene, look: Look, rng: np.random.Generator) -> None:
        self._rng, self._bare = rng, scene.bare
        points_mm, radii_mm = scene.vessel.centerline.points_mm, scene.vessel.lumen_radius_mm
        along_mm = scene.vessel.centerline.distances_mm
        along_mm = along_mm - along_mm[np.linalg.norm(points_mm, axis=1).argmin()]
        points_mm, self._present = points_mm + scene.off_centre_mm, bool(radii_mm.any())
        # Where the vessel crosses each height. One that runs within the slice keeps to its middle.
        fine_mm = np.arange(-12, 12, 0.05)
        course_mm = np.stack([np.interp(fine_mm, along_mm, axis) for axis in points_mm.T], axis=1)
        cost = (course_mm[:, 2] - HEIGHTS_MM[:, None]) ** 2 + 0.1 * fine_mm**2
        self._crossings_mm = course_mm[cost.argmin(axis=1), :2]

        thick, coarse = rng.random() < 0.2, rng.random() < 0.1
        blur_mm = rng.uniform(0.5, 0.9) if coarse else rng.uniform(0.1, 0.5)
        z_blur_mm = rng.uniform(0.6, 1.1) if thick else rng.uniform(0.15, 0.5)
        self._noise_hu, blur_mm, edge_gain = look.instead_of(rng.uniform(3, 20 if thick or coarse else 36), blur_mm, 0)
        in_plane = (1 + edge_gain * (1 - gaussian(RADIAL, EDGE_MM))) * gaussian(RADIAL, blur_mm)
        kernel = in_plane * gaussian(SPECTRUM.kz, z_blur_mm)
        lumen = np.clip(0.5 - distance_to_spheres(scene.volume, points_mm, radii_mm, 0.5) / 0.7, 0, 1) * self._present
        lumen_hu = float((lumen * scene.volume.array).sum() / (lumen.sum() + 1e-3))
        self._signal = periodic_spectrum(scene.volume.array) * kernel
        self._lumen = periodic_spectrum(lumen) * kernel
        self._surroundings = self._signal - lumen_hu * self._lumen
        self._still_hu = SPECTRUM.slices(self._signal, [SLICES[MIDDLE]])[0]
        stretch = 1 + rng.uniform(0, 0.4) * np.cos(2 * np.arctan2(SPECTRUM.ky, SPECTRUM.kx) + rng.uniform(0, 7))
        power, noise_blur_mm = noise_texture(rng)
        shaping = in_plane * RADIAL**power * gaussian(RADIAL, noise_blur_mm) * stretch
        shaping = shaping * gaussian(SPECTRUM.kz, z_blur_mm * rng.uniform(0.5, 1.1))
        self._noise = SPECTRUM.image(_white(shaping.shape, rng) * shaping.astype(np.complex64))
        self._noise /= self._noise.std()

    def _clutter(self, seams: np.ndarray, length_mm: float) -> np.ndarray:
        """Noise, with the streaks along the seams and the shading that edges cast from outside the block."""
        rng = self._rng
        top, left = rng.integers(SHAPE[1] - WIDTH, size=2)
        noise = self._noise[(SLICES + rng.integers(SHAPE[0])) % SHAPE[0], top : top + WIDTH, left : left + WIDTH]
        noise = noise * float(self._noise_hu * rng.choice([-1, 1]))
        if self._bare:
            return noise
        across = [SPECTRUM.ky * float(np.cos(a)) - SPECTRUM.kx * float(np.sin(a)) for a in np.pi * seams]
        streaks = sum(gaussian(k, rng.uniform(6, 25)) for k in across) * gaussian(RADIAL, rng.uniform(0.4, 2.5))
        shapes = np.stack([streaks, gaussian(RADIAL, rng.uniform(3, 8))])[:, None]
        fields = fft.irfft2(_white((2, 2, *RADIAL.shape), rng) * shapes, SHAPE[1:])[..., :WIDTH, :WIDTH]
        sizes_hu = (1.5 + min(length_mm, 8)) * 4 * rng.random(2) ** 2 / fields.std(axis=(1, 2, 3))
        middle, slope = np.tensordot(sizes_hu.astype(np.float32), fields, 1)
        return noise + middle + slope * (np.array(SLICE_OFFSETS, np.float32) * rng.uniform(0, 0.3))[:, None, None]

    def sample(self) -> Sample:
        rng = self._rng
        tubes, angle_deg, overscan_deg = (
            1 + (rng.random() < TWO_TUBES_SHARE),
            rng.uniform(0, 180),
            50 * rng.random() ** 1.3,
        )
        length_mm = LONGEST_MM / tubes**0.6 * rng.random() ** 1.4 * (rng.random() > 0.04)
        times, share = measured_at(DIRECTIONS, angle_deg, overscan_deg, tubes)
        left_mm, undone_mm, undo = length_mm, np.zeros(3), np.ones(1, np.float32)
        if corrected := rng.random() < 0.45:
            left_mm, undone_mm = rng.uniform(0, 1) ** 1.5 * (1.5 + 0.3 * length_mm), random_path(length_mm, tubes, rng)
            assumed = angle_deg + rng.normal(0, 2.5), abs(overscan_deg + rng.normal(0, 9))
            undo = SPECTRUM.deblur(undone_mm, *assumed, tubes)
        path_mm = without_shift(random_path(left_mm, tubes, rng), times[0])
        seen = SPECTRUM.blur(undone_mm + path_mm, angle_deg, overscan_deg, tubes) * undo

        corner = (SHAPE[1] - WIDTH) // 2 + np.rint(np.clip(rng.normal(0, rng.uniform(0.5, 4.5), 2), -9, 9)).astype(int)
        patch = np.s_[..., corner[1] : corner[1] + WIDTH, corner[0] : corner[0] + WIDTH]
        vessel_mm = ((SHAPE[1] - WIDTH) // 2 - corner) * SPACING_MM[0]
        moving_hu = SPECTRUM.slices(self._signal * seen, SLICES)[patch]
        if rng.random() < 0.6:
            # To one side the surroundings move in another way, or rest like the chest wall.
            other_mm = rng.normal(0.8, 0.3) * path_mm + random_path(rng.random() * (1 + 0.3 * left_mm), tubes, rng)
            other_mm = without_shift(other_mm, times[0]) * (rng.random() > 0.25)
            other = SPECTRUM.blur(undone_mm + other_mm, angle_deg, overscan_deg, tubes) * undo
            slope = rng.normal(0, 0.07, 2)
            side = slope[0] * (AXIS_MM - vessel_mm[0]) + slope[1] * (AXIS_MM - vessel_mm[1])[:, None]
            weight = np.clip(side * 1.3 - 0.2, 0, 1) + np.clip(-side - 0.3, 0, 1) * rng.random()
            if not other_mm.any():
                # The heart slides along what rests, so the one ends where the other begins.
                weight = np.clip((weight - 0.4) * rng.uniform(1, 8) + 0.4, 0, 1)
            moving_hu = moving_hu + weight * SPECTRUM.slices(self._surroundings * (other - seen), SLICES)[patch]

        gain = rng.uniform(0.7, 1.15)
        seams = angle_deg / 180 + (np.arange(tubes) + 0.5) / tubes
        slices = compress(gain * moving_hu + self._clutter(seams, length_mm * (0.5 if corrected else 1)))
        for side in (np.arange(MIDDLE, len(slices)), np.arange(MIDDLE, -1, -1)):
            if rng.random() < 0.15:  # At the end of a stack its last slice is repeated.
                last = rng.integers(2)
                slices[side[last:]] = slices[side[last]]
        shifts_mm = path_at(path_mm, times)
        crossings_mm = np.stack([np.interp(-shifts_mm[..., 2], HEIGHTS_MM, axis) for axis in self._crossings_mm.T], -1)
        return {
            "slices": slices,
            "vessel": SPECTRUM.slices(self._lumen * seen, [SLICES[MIDDLE]])[0][patch],
            "artifact": compress(gain * moving_hu[MIDDLE]) - compress(gain * self._still_hu[patch]),
            "offsets_mm": ((shifts_mm[..., :2] + crossings_mm + vessel_mm) * NORMALS).sum(axis=2),
            "share": share,
            "labels": np.array([seams[0] % 1, tubes, overscan_deg, self._present, corrected, left_mm]),
        }

    def samples(self, count: int) -> Iterator[Sample]:
        return (self.sample() for _ in range(count))
