"""Random breathing scans of strongly varied chests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...anatomy.body import body_centre_mm, body_mask
from ...anatomy.chest import random_chest
from ...anatomy.resampling import centred_grid, regridded, resample
from ...anatomy.sampling import Sampler
from ...anatomy.texture import smooth_field
from ...anatomy.vessels import distance_to_spheres, fill
from ...core.breathing import synthetic_breathing
from ...core.geometry import Geometry
from ...core.progress import silent
from ...core.scan import Scan
from ...core.volume import AIR_HU, Volume
from ...ct.noise import with_photon_noise
from ...ct.reconstruction import reconstruct
from ...ct.scanners import HALCYON
from ...learning.simulated_task import case_rng, pick_case
from ...learning.task import Case
from ..acquisition import IMAGE_SPACING_MM, scan_breathing
from ..deformation import Warp, sliding_field

GROUP_SHARES = {"phantom": 0.35, "real": 0.65}
SCANNED_SIZE, IMAGE_SIZE = (216, 176, 76), (192, 144, 48)


@dataclass(frozen=True, eq=False)
class BreathingScan:
    """`gantry` is the start in degrees, then the signs of the rotation and of the detector's offset."""

    scan: Scan
    gantry: np.ndarray
    image: Volume
    truths_hu: np.ndarray


def halcyon_turn(gantry: Sequence[float], views: int, binning: int = 1) -> Geometry:
    (start_deg, turning, side), pixels = gantry, HALCYON.detector
    detector = replace(pixels, columns=pixels.columns // binning, column_mm=pixels.column_mm * binning)
    geometry = replace(HALCYON, detector=detector, views_per_turn=views, offset_mm=side * HALCYON.offset_mm).circular()
    return replace(geometry, angles_deg=start_deg + turning * geometry.angles_deg)


def _binned_grid(size: Sequence[int], binning: int) -> Volume:
    factors = np.array([binning, binning, 1])
    return centred_grid(size // factors, IMAGE_SPACING_MM * factors)


def _random_field(grid: Volume, cell_mm: float, rng: np.random.Generator) -> np.ndarray:
    return np.stack([smooth_field(grid.array.shape, cell_mm / grid.spacing_mm[::-1], rng) for _ in "xyz"], axis=-1)


def _paint_nodules(chest: Volume, rng: np.random.Generator) -> None:
    lungs = np.argwhere(body_mask(chest.array[::2])[:, ::2, ::2] & (chest.array[::2, ::2, ::2] < -600))
    if len(lungs):
        centres_mm = chest.to_mm(2 * rng.choice(lungs, 6)[:, ::-1] + rng.random((6, 3)))
        fill(
            chest.array,
            distance_to_spheres(chest, centres_mm, 2 + 12 * rng.random(6) ** 4, 3),
            rng.uniform(-50, 60),
            2.3,
        )


class ScanSource:
    """`binning` widens the voxels within a slice."""

    def __init__(self, backgrounds: Mapping[str, Volume], binning: int = 1) -> None:
        self._backgrounds, self._grid = backgrounds, _binned_grid(SCANNED_SIZE, binning)
        self._anatomy = cache(self._load)

    def _load(self, case: Case) -> tuple[Sampler, np.ndarray]:
        volume = self._backgrounds[case.name] if case.group == "real" else random_chest(case_rng(case.name))
        coarse = resample(volume, regridded(volume, 0.8 * self._grid.spacing_mm))
        padded = np.pad(coarse.array, ((0, 0), (1, 1), (1, 1)), constant_values=-1000)
        return Sampler(replace(coarse, array=padded, origin_mm=coarse.to_mm([-1, -1, 0]))), body_centre_mm(volume)

    def chest(self, cases: Sequence[Case], rng: np.random.Generator) -> Volume:
        """One of the cases, stretched, turned, warped and shifted about the isocentre, with nodules."""
        (anatomy, centre_mm), grid = self._anatomy(pick_case(cases, GROUP_SHARES, rng)), self._grid
        frame = Rotation.from_euler("xyz", rng.normal(0, [4, 4, 6]), degrees=True).as_matrix()
        frame = frame * rng.uniform(0.92, 1.15) * rng.uniform(0.9, 1.12, 3) * [rng.choice([-1, 1]), 1, 1]
        centre_mm = centre_mm + rng.normal(0, [10, 12, 24])
        array = anatomy.patches(centre_mm[None], frame[None], grid.array.shape, grid.spacing_mm)[0]
        array = Warp(grid.with_array(array), _random_field(grid, rng.uniform(45, 90), rng))(rng.uniform(1, 7))
        knots_hu = np.array([-1000, -800, -100, 50, 300, 3000])
        varied_hu = [-1000, *rng.normal(knots_hu[1:4], [45, 12, 10]), *knots_hu[4:] * rng.uniform(0.6, 1.3)]
        chest = grid.with_array(np.interp(array, knots_hu, varied_hu).astype(np.float32))
        _paint_nodules(chest, rng)
        if rng.random() < 0.3:
            ndimage.gaussian_filter1d(chest.array, rng.uniform(0.4, 1.2), axis=0, output=chest.array)
        return chest


def random_scan(
    chest: Volume, method: str, rng: np.random.Generator, still: bool = False, views: int = 360
) -> BreathingScan:
    """A Halcyon scan of a chest from `ScanSource`. Half the usual views save time and look the same."""
    binning = round(chest.spacing_mm[0] / IMAGE_SPACING_MM[0])
    diaphragm_mm = 0 if still else rng.triangular(4, 20, 32)
    field_mm = sliding_field(chest, diaphragm_mm, diaphragm_mm * rng.uniform(0, 0.6) ** 1.5, 3 * 10 ** rng.random())
    variation = _random_field(chest, rng.uniform(70, 160), rng)
    field_mm[..., 2] *= 1 + rng.uniform(0, 0.3) * variation[..., 2]
    field_mm[..., :2] += rng.uniform(0, 0.2) * field_mm[..., 2:] * variation[..., :2]
    if rng.random() < 0.3:
        # Some chest walls follow the diaphragm.
        field_mm[..., 2] += rng.uniform(0, 0.6) * (field_mm[..., 2].max(axis=(1, 2), keepdims=True) - field_mm[..., 2])
    gantry = np.array([rng.integers(360), *rng.choice([-1, 1], 2)])
    duration_s = rng.uniform(14, 18) if rng.random() < 0.75 else rng.uniform(18, 45)
    trace = synthetic_breathing(duration_s, rng.uniform(2.5, 6), rng.uniform(0.03, 0.3), int(rng.integers(2**31)))
    depths = trace.depth(np.linspace(0, duration_s, views)) - rng.uniform(0, 0.6)
    geometry, grid = halcyon_turn(gantry.tolist(), views, binning), _binned_grid(IMAGE_SIZE, binning)
    scan, *truths = scan_breathing(chest, field_mm, depths, geometry, 2.5, "cpu", silent)
    if rng.random() < 0.6:
        # A wider voxel would have averaged the noise of the narrow ones.
        photons = 10 ** rng.uniform(5, 6.5) * binning**2
        scan = replace(scan, projections=with_photon_noise(scan.read(slice(None)), photons, rng))
    image = reconstruct(scan, method=method, size=grid.size.tolist(), spacing=grid.spacing_mm.tolist(), device="cpu")
    middle = tuple(slice(margin, -margin) for margin in (chest.size - grid.size)[::-1] // 2)
    truths_hu = np.stack([truth.array[middle] for truth in truths])
    return BreathingScan(scan, gantry, image.with_array(np.maximum(image.array, AIR_HU)), truths_hu)
