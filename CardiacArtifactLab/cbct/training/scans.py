"""Random breathing scans of strongly varied chests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
from ..acquisition import scan_breathing
from ..deformation import Warp, sliding_field
from ..networks import SPACING_MM

GROUP_SHARES = {"phantom": 0.35, "real": 0.65}
SCANNED_SIZE, IMAGE_SIZE = (216, 176, 76), (192, 144, 48)
IMAGE = tuple(
    slice((whole - part) // 2, (whole + part) // 2)
    for whole, part in zip(SCANNED_SIZE[::-1], IMAGE_SIZE[::-1], strict=True)
)


@dataclass(frozen=True, eq=False)
class BreathingScan:
    """`gantry` is the start in degrees, then the signs of the rotation and of the detector's offset."""

    scan: Scan
    gantry: np.ndarray
    image: Volume
    truths_hu: np.ndarray


def halcyon_turn(gantry: Sequence[float], views: int) -> Geometry:
    start_deg, turning, side = gantry
    geometry = replace(HALCYON, views_per_turn=views, offset_mm=side * HALCYON.offset_mm).circular()
    return replace(geometry, angles_deg=start_deg + turning * geometry.angles_deg)


def _random_field(cell_mm: float, rng: np.random.Generator) -> np.ndarray:
    return np.stack(
        [smooth_field(SCANNED_SIZE[::-1], cell_mm / np.array(SPACING_MM[::-1]), rng) for _ in "xyz"], axis=-1
    )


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
    def __init__(self, backgrounds: Mapping[str, Volume]) -> None:
        self._real = {}
        for name, volume in backgrounds.items():
            coarse = resample(volume, regridded(volume, (1.6, 1.6, 2.4)))
            padded = np.pad(coarse.array, ((0, 0), (1, 1), (1, 1)), constant_values=-1000)
            self._real[name] = replace(coarse, array=padded, origin_mm=coarse.to_mm([-1, -1, 0]))

    def chest(self, cases: Sequence[Case], rng: np.random.Generator) -> Volume:
        """One of the cases, stretched, turned, warped and shifted about the isocentre, with nodules."""
        case = pick_case(cases, GROUP_SHARES, rng)
        source = self._real[case.name] if case.group == "real" else random_chest(case_rng(case.name))
        frame = Rotation.from_euler("xyz", rng.normal(0, [4, 4, 6]), degrees=True).as_matrix()
        frame = frame * rng.uniform(0.92, 1.15) * rng.uniform(0.9, 1.12, 3) * [rng.choice([-1, 1]), 1, 1]
        centre_mm, grid = body_centre_mm(source) + rng.normal(0, [10, 12, 24]), centred_grid(SCANNED_SIZE, SPACING_MM)
        array = Sampler(source).patches(centre_mm[None], frame[None], grid.array.shape, SPACING_MM)[0]
        array = Warp(grid.with_array(array), _random_field(rng.uniform(45, 90), rng))(rng.uniform(1, 7))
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
    diaphragm_mm = 0 if still else rng.triangular(4, 20, 32)
    field_mm = sliding_field(chest, diaphragm_mm, diaphragm_mm * rng.uniform(0, 0.6) ** 1.5, 3 * 10 ** rng.random())
    variation = _random_field(rng.uniform(70, 160), rng)
    field_mm[..., 2] *= 1 + rng.uniform(0, 0.3) * variation[..., 2]
    field_mm[..., :2] += rng.uniform(0, 0.2) * field_mm[..., 2:] * variation[..., :2]
    if rng.random() < 0.3:
        # Some chest walls follow the diaphragm.
        field_mm[..., 2] += rng.uniform(0, 0.6) * (field_mm[..., 2].max(axis=(1, 2), keepdims=True) - field_mm[..., 2])
    gantry = np.array([rng.integers(360), *rng.choice([-1, 1], 2)])
    duration_s = rng.uniform(14, 18) if rng.random() < 0.75 else rng.uniform(18, 45)
    trace = synthetic_breathing(duration_s, rng.uniform(2.5, 6), rng.uniform(0.03, 0.3), int(rng.integers(2**31)))
    depths = trace.depth(np.linspace(0, duration_s, views)) - rng.uniform(0, 0.6)
    scan, *truths = scan_breathing(chest, field_mm, depths, halcyon_turn(gantry.tolist(), views), 2.5, "cpu", silent)
    if rng.random() < 0.6:
        scan = replace(scan, projections=with_photon_noise(scan.read(slice(None)), 10 ** rng.uniform(5, 6.5), rng))
    window = rng.choice(["ram-lak", "ram-lak", "ram-lak", "shepp-logan", "hann"])
    image = reconstruct(scan, method=method, size=IMAGE_SIZE, spacing=SPACING_MM, window=str(window), device="cpu")
    truths_hu = np.stack([truth.array[IMAGE] for truth in truths])
    return BreathingScan(scan, gantry, image.with_array(np.maximum(image.array, AIR_HU)), truths_hu)
