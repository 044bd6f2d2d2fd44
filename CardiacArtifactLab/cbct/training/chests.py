"""A few chests, deformed into many, and the random ways in which they breathe."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...anatomy.body import body_centre_mm, body_mask
from ...anatomy.chest import random_chest
from ...anatomy.resampling import centred_grid, resampled
from ...anatomy.sampling import Sampler
from ...anatomy.texture import smooth_field
from ...anatomy.vessels import distance_to_spheres, fill
from ...core.volume import Volume, bordered
from ...learning.simulated_task import case_rng, pick_case
from ...learning.task import Case
from ..deformation import Warp, sliding_field
from ..results import IMAGE_SPACING_MM

GROUP_SHARES = {"phantom": 0.15, "real": 0.85}
GRID = centred_grid((216, 176, 76), IMAGE_SPACING_MM)
NODULES, SMALL_NODULES = 10, 24


def random_field(grid: Volume, cell_mm: float, rng: np.random.Generator) -> np.ndarray:
    return np.stack([smooth_field(grid.array.shape, cell_mm / grid.spacing_mm[::-1], rng) for _ in "xyz"], axis=-1)


def _paint_nodules(chest: Volume, rng: np.random.Generator) -> None:
    coarse_hu = chest.array[::4, ::2, ::2]
    if len(lungs := np.argwhere(body_mask(coarse_hu) & (coarse_hu < -600))):
        centres_mm = chest.to_mm((rng.choice(lungs, NODULES)[:, ::-1] + rng.random((NODULES, 3))) * [2, 2, 4])
        distance_mm = distance_to_spheres(chest, centres_mm, 2.5 + 14 * rng.random(NODULES) ** 5, 3)
        fill(chest.array, distance_mm, rng.uniform(-50, 60), 2.3)


def add_small_nodules(chest: Volume, rng: np.random.Generator) -> Volume:
    """Paint spheres of 6 to 11 mm into clear lung, and return 1 wherever breathing may smear them."""
    coarse_hu = chest.array[::2, ::2, ::2]
    lungs = np.argwhere(ndimage.minimum_filter(body_mask(coarse_hu) & (coarse_hu < -550), (3, 5, 5)))
    centres_mm = chest.to_mm(2 * rng.permutation(lungs)[:SMALL_NODULES, ::-1])
    centres_mm += rng.normal(0, 1.5, centres_mm.shape)
    distance_mm = distance_to_spheres(chest, centres_mm, rng.uniform(3, 5.5, len(centres_mm)), 3)
    fill(chest.array, distance_mm, rng.uniform(-80, 60), 2.3)
    swept_mm = (centres_mm[:, None] + np.outer([-8, 0, 8], [0, 0, 1])).reshape(-1, 3)
    return chest.with_array((distance_to_spheres(chest, swept_mm, np.zeros(len(swept_mm)), 8) < 8).astype(np.float32))


class ChestSource:
    def __init__(self, backgrounds: Mapping[str, Volume]) -> None:
        self._backgrounds, self._anatomy = backgrounds, cache(self._load)

    def _load(self, case: Case) -> tuple[Sampler, np.ndarray]:
        volume = self._backgrounds[case.name] if case.group == "real" else random_chest(case_rng(case.name))
        coarse = resampled(volume, 0.8 * GRID.spacing_mm)
        return Sampler(bordered(coarse, -1000, (1, 1, 0))), body_centre_mm(volume)

    def chest(self, cases: Sequence[Case], rng: np.random.Generator, height_spread_mm: float = 26.0) -> Volume:
        """One of the cases about the origin: stretched, turned, warped and shifted, with nodules."""
        anatomy, centre_mm = self._anatomy(pick_case(cases, GROUP_SHARES, rng))
        frame = Rotation.from_euler("xyz", rng.normal(0, [4, 4, 6]), degrees=True).as_matrix()
        # Diagnostic scans are taken at a deep breath, so their lungs are shortened more often than lengthened.
        frame = frame * rng.uniform(0.92, 1.15) * rng.uniform(0.9, [1.12, 1.12, 1.25]) * [rng.choice([-1, 1]), 1, 1]
        centre_mm = centre_mm + rng.normal([0, 0, -5], [6, 6, height_spread_mm])
        array = anatomy.patches(centre_mm[None], frame[None], GRID.array.shape, GRID.spacing_mm)[0]
        array = Warp(GRID.with_array(array), random_field(GRID, rng.uniform(45, 90), rng))(rng.uniform(0, 7))
        knots_hu = np.array([-1000, -850, -100, 50, 300, 3000])
        soft_hu = rng.normal([-815, -100, 50], [50, 12, 10])
        varied_hu = [-1000, *soft_hu, *knots_hu[4:] * rng.uniform(0.45, 1.3)]
        chest = GRID.with_array(np.interp(array, knots_hu, varied_hu).astype(np.float32))
        _paint_nodules(chest, rng)
        if rng.random() < 0.35:
            ndimage.gaussian_filter1d(chest.array, rng.uniform(0.4, 1.2), axis=0, output=chest.array)
        return chest


def random_breath(chest: Volume, rng: np.random.Generator) -> np.ndarray:
    """The field of one usual breath, on the grid of `chest`."""
    diaphragm_mm = rng.triangular(5, 20, 32)
    field_mm = sliding_field(chest, diaphragm_mm, diaphragm_mm * rng.uniform(0, 0.7) ** 1.3, 3 * 10 ** rng.random())
    if rng.random() < 0.4:
        # Some chest walls follow the diaphragm.
        field_mm[..., 2] += rng.random() * (field_mm[..., 2].max(axis=(1, 2), keepdims=True) - field_mm[..., 2])
    variation = random_field(chest, rng.uniform(70, 160), rng)
    field_mm[..., 2] *= 1 + rng.uniform(0, 0.3) * variation[..., 2]
    field_mm[..., :2] += rng.uniform(0, 0.15) * field_mm[..., 2:] * variation[..., :2]
    return field_mm
