"""Learning to tell leads from everything else that is long and bright."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...anatomy.body import heart_centre_mm
from ...anatomy.resampling import centred_grid, resample
from ...anatomy.sampling import Sampler
from ...anatomy.texture import ct_noise, ct_streaks, smooth_field
from ...anatomy.thorax import random_thorax
from ...anatomy.vessels import distance_to_spheres
from ...core.volume import AIR_HU, Volume, bordered
from ...learning.ridge_task import RidgeTask
from ...learning.simulated_task import Site, case_rng, pick_case
from ...learning.task import Case, Preset, Sample, Samples
from ..clutter import paint_dense_contrast
from ..networks import CLIP_HU, FINDER_TASK, FINDER_VOXEL_MM, compress_coarse
from ..virtual_scanner import VirtualScanner
from ..wires import Wire
from . import lookalikes
from .courses import terrains
from .scenes import swinging

GROUP_SHARES = {"phantom": 0.15, "real": 0.85}
GRID = centred_grid((56, 56, 48), [FINDER_VOXEL_MM] * 3)
FINE_GRID = centred_grid(GRID.size * [2, 2, 1], GRID.spacing_mm / [2, 2, 1])
"""Values are clipped at a scanner's resolution, before they are averaged."""
CROP, RIDGE_MM = 48, 1.4


def _as_imaged(fine_hu: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With any slice thickness up to 5 mm, kernel, noise and streaks, and sometimes resampled or cut short."""
    thickness_mm = min(rng.triangular(1.8, 2.5, 6), 5) if rng.random() < 0.55 else FINDER_VOXEL_MM
    slices = centred_grid(
        (*FINE_GRID.size[:2], round(FINE_GRID.size[2] * FINDER_VOXEL_MM / thickness_mm)),
        (*FINE_GRID.spacing_mm[:2], thickness_mm),
    )
    if rng.random() < 0.5:
        fine_hu = ndimage.gaussian_filter(fine_hu, (0, *[rng.uniform(0.4, 1.3)] * 2), truncate=2.5)
    image = FINE_GRID.with_array(fine_hu)
    image = resample(image, slices) if thickness_mm > FINDER_VOXEL_MM else image
    if rng.random() < 0.4:
        shape, pixel_mm = image.array.shape, image.spacing_mm[0]
        noise_hu, streaks_hu, blotches_hu = rng.uniform(15, 200) * rng.uniform(0.1, [1, 1, 0.7])
        image.array[:] += noise_hu * ct_noise(shape, pixel_mm, rng.uniform(0.4, 1), rng)
        image.array[:] += streaks_hu * ct_streaks(shape, pixel_mm, rng)
        image.array[:] += blotches_hu * smooth_field(shape, rng.uniform([1, 2, 2], [3, 6, 6]), rng)
    image = image.with_array(np.minimum(image.array, CLIP_HU))
    coarse_hu = resample(image, GRID).array
    if rng.random() < 0.3:
        coarse_hu = ndimage.gaussian_filter(coarse_hu, (0, *[rng.uniform(0.3, 0.7)] * 2), truncate=2)
    return coarse_hu + rng.uniform(0, 25) * rng.standard_normal(coarse_hu.shape, np.float32)


def _in_view(rng: np.random.Generator) -> np.ndarray:
    """The volume may end in the patch: at the rim of its field of view, or after a few slices."""
    z, y, x = np.ix_(*(np.arange(count) - count / 2 for count in GRID.array.shape))
    radius, angle = rng.uniform(45, 120), rng.uniform(0, 2 * np.pi)
    offset = (radius - rng.uniform(0, 22)) * (rng.random() < 0.15)
    half_depth = rng.uniform(7, 22) if rng.random() < 0.12 else 99
    return (np.hypot(x - offset * np.cos(angle), y - offset * np.sin(angle)) < radius) & (np.abs(z) < half_depth)


class LeadFinderTask(RidgeTask):
    name = FINDER_TASK
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [32, 64, 96]}, 1, 8, 512, 5, 6, 3e-3, validation_samples=80),
    }
    procedural_count = 10
    loss_scale = 100
    trains_on_all_patients = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._anatomy = cache(self._load)

    def _load(self, case: Case) -> tuple[Sampler, list[np.ndarray]]:
        """The anatomy, and places to look at: anywhere in the body, the brightest, and the heart."""
        volume = self.site.volumes[case.name] if case.group == "real" else random_thorax(case_rng(case.name)).tissues
        sample_hu = volume.array[::2, ::3, ::3]
        masks = sample_hu > -300, sample_hu >= np.percentile(sample_hu, 99.97)
        places_mm = [volume.to_mm(np.argwhere(mask)[:, ::-1] * [3, 3, 2]) for mask in masks]
        # A bright voxel at the border must not continue outward, as a rod.
        in_air = bordered(volume.with_array(np.maximum(volume.array, -1000)), AIR_HU)
        return Sampler(in_air), [*places_mm, heart_centre_mm(volume) + np.outer(np.arange(-20, 90), [-0.25, 0, 1])]

    def _tissue(self, cases: Sequence[Case], rng: np.random.Generator) -> Volume:
        """Shrunk and brightened, the veins and bones of a coarse scan come close to those of a fine one."""
        anatomy, places_mm = self._anatomy(pick_case(cases, GROUP_SHARES, rng))
        centre_mm = rng.choice(places_mm[rng.choice(3, p=[0.3, 0.3, 0.4])]) + rng.normal(0, 14, 3)
        frame = Rotation.from_rotvec(rng.normal(0, 0.4, 3)).as_matrix() * (0.9 + 0.9 * rng.random() ** 2)
        array = anatomy.patches(centre_mm[None], frame[None], FINE_GRID.array.shape, FINE_GRID.spacing_mm)[0]
        array += np.maximum(array - rng.uniform(100, 500), 0) * np.float32(2.2 * rng.random() ** 2 - 0.2)
        return FINE_GRID.with_array(array)

    def _wires(self, tissue: Volume, rng: np.random.Generator) -> tuple[list[Wire], list[Wire]]:
        """The leads and the rest."""
        soft, border, skin = terrains(Volume(tissue.array[:, ::2, ::2], GRID.spacing_mm, tissue.origin_mm))
        bed = border if border and rng.random() < 0.4 else soft
        leads = lookalikes.leads(bed, rng) if bed and rng.random() < 0.65 else []
        others = lookalikes.cables(skin, rng) if skin and rng.random() < 0.7 else []
        if leads and rng.random() < 0.25:
            others += lookalikes.contrast_veins(soft, rng, leads[0].frames_mm[0, ::5] + rng.normal(0, 1.2, 3))
        for make in (lookalikes.contrast_veins, lookalikes.implant) if soft else ():
            for _ in range(rng.poisson(0.5 if leads else 1.1)):
                others += make(soft, rng)
        if soft and rng.random() < 0.25:
            others += lookalikes.artery(soft, rng)
        if rng.random() < 0.2:
            paint_dense_contrast(tissue, leads[0].frames_mm[0, 90] if leads else rng.normal(0, 15, 3), rng)
        # Whatever lies in or by the heart moves, so motion alone makes no lead.
        fastest_mm = rng.choice([1, 6, 11])
        leads = swinging(leads, rng, fastest_mm) if rng.random() < 0.75 else swinging(leads, rng, 4, gated=False)
        return leads, swinging(others, rng, 2) if rng.random() < 0.2 else others

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            tissue = self._tissue(cases, rng)
            leads, others = self._wires(tissue, rng) if rng.random() < 0.8 else ([], [])
            points_mm = np.concatenate([np.zeros((0, 3)), *(lead.at(0.5) for lead in leads)])
            away_mm, metal_hu = (
                distance_to_spheres(GRID, points_mm, np.zeros(len(points_mm)), 7),
                np.zeros(1, np.float32),
            )
            if leads or others:
                overscan_deg = 180 if rng.random() < 0.2 else rng.uniform(2, 50)
                scanner = VirtualScanner(FINE_GRID, "cpu", rng.uniform(0, 360), overscan_deg, 8, 84, 1.2)
                sums = scanner.shadow(leads + others, (scanner.half_turns + 1) / 2, 1.5 * rng.random() ** 2)
                metal_hu = scanner.reconstruct(sums)
            in_view, image_hu = _in_view(rng), _as_imaged(tissue.array + metal_hu * rng.uniform(0.85, 1.25), rng)
            in_view = in_view & (tissue.array[:, ::2, ::2] > AIR_HU + 1)
            yield {
                "voxels": compress_coarse(np.where(in_view, image_hu, AIR_HU)),
                "ridge": np.exp(-((away_mm / RIDGE_MM) ** 2) / 2) * in_view,
            }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        flips, turns = [axis for axis in (1, 2) if rng.random() < 0.5], int(rng.integers(4))
        rows, columns = (slice(first, first + CROP) for first in rng.integers(GRID.size[0] - CROP + 1, size=2))
        return {key: values[..., rows, columns].flip(flips).rot90(turns, (2, 3)) for key, values in batch.items()}
