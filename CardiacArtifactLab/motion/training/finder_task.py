"""Learning where coronaries run, in scans of any protocol and with any motion."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...anatomy.vessels import distance_to_spheres
from ...learning.ridge_task import RidgeTask
from ...learning.simulated_task import Site
from ...learning.task import Case, Preset, Sample, Samples
from ..finding.ridges import FINDER_TASK, VOXEL_MM, levelled
from ..networks.trace_network import DIRECTIONS
from ..physics.paths import random_path
from ..physics.spectrum import BlockSpectrum, measured_at
from .finder_scenes import SHAPE, FinderScene, FinderSource
from .scanner import gaussian
from .trace_samples import without_shift

SPECTRUM = BlockSpectrum(SHAPE, [VOXEL_MM] * 3)
PATCH = np.s_[4:-4, 8:-8, 8:-8]
FARTHEST_MM = 9.0


def _scanned(scene: FinderScene, noise_hu: float, blur_mm: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The scene as a random scanner sees it in one heartbeat or several, and the length of its paths."""
    radial, tubes = np.hypot(SPECTRUM.kx, SPECTRUM.ky), 1 + (rng.random() < 0.35)
    z_blur_mm = rng.uniform(0.6, 1.1) if rng.random() < 0.2 else rng.uniform(0, 0.4)
    signal = SPECTRUM.of(scene.volume.array) * gaussian(radial, blur_mm) * gaussian(SPECTRUM.kz, z_blur_mm)
    length_mm, thickness = (
        24 / tubes**0.6 * rng.random() ** 0.9,
        rng.choice([rng.integers(6, 16), rng.integers(16, 120)]),
    )
    cuts, stacks = [0, *range(rng.integers(1, thickness), SHAPE[0], thickness), SHAPE[0]], []
    step_mm = rng.uniform(0, 0.6 + 0.06 * length_mm)
    for first, last in pairwise(cuts):
        angle_deg, overscan_deg = rng.uniform(0, 180), rng.uniform(0, 45)
        path_mm = random_path(length_mm * rng.uniform(0.6, 1.1), tubes, rng)
        path_mm = without_shift(path_mm, measured_at(DIRECTIONS, angle_deg, 0, tubes)[0][0])
        blur = SPECTRUM.blur(path_mm + rng.normal(0, step_mm, 3) * [1, 1, 0.4], angle_deg, overscan_deg, tubes)
        stacks.append(SPECTRUM.slices(signal * blur, range(first, last))[:, *PATCH[1:]])
    image_hu = np.concatenate(stacks)[PATCH[0]]
    noise = ndimage.gaussian_filter(rng.standard_normal(image_hu.shape, np.float32), rng.uniform(0.2, 0.9), truncate=2)
    return image_hu + noise * (noise_hu / noise.std()), length_mm


class FinderTask(RidgeTask):
    name = FINDER_TASK
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [32, 64, 96]}, 1, 34, 384, 3, 4, 4e-3, validation_samples=48),
    }
    procedural_count = 15
    trains_on_all_patients = True
    loss_scale = 50
    follows_look = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._source = FinderSource(site)

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            scene = self._source.draw(cases, rng)
            points_mm = scene.points_mm[::2]
            away_mm = distance_to_spheres(scene.volume, points_mm, np.zeros(len(points_mm)), FARTHEST_MM)[PATCH]
            for _ in range(2):
                noise_hu, blur_mm, _ = self.site.look.instead_of(rng.uniform(3, 28), rng.uniform(0.1, 0.8), 0)
                image_hu, length_mm = _scanned(scene, noise_hu, blur_mm, rng)
                # The middle of a torn vessel is less certain, so its ridge is wider.
                ridge = np.exp(-((away_mm / (1.3 + 0.05 * length_mm)) ** 2) / 2)
                yield {"voxels": levelled(image_hu, scene.blood_hu * rng.uniform(0.87, 1.15)), "ridge": ridge}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        flips, turns = [axis for axis in (1, 2) if rng.random() < 0.5], int(rng.integers(4))
        return {key: values.flip(flips).rot90(turns, (2, 3)) for key, values in batch.items()}
