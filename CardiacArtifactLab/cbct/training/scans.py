"""Random cone-beam scans of a breathing chest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ...anatomy.resampling import regridded
from ...anatomy.texture import smooth_field
from ...core.breathing import synthetic_breathing
from ...core.geometry import Geometry
from ...core.progress import silent
from ...core.scan import Scan
from ...core.volume import AIR_HU, Volume
from ...ct.noise import with_photon_noise
from ...ct.reconstruction import reconstruct
from ...ct.scanners import HALCYON
from ...ct.simulation import simulate_scan
from ..acquisition import scan_breathing
from .chests import random_breath

IMAGE_SIZE = (192, 144, 48)
COARSE_VIEWS, COARSE_COLUMNS = {"fdk": 200, "sart-tv": 72}, 112
SHARPENING_SHARES = {"fdk": (0.07, 0.11, 0.11), "sart-tv": (0.01, 0.05, 0.05)}
"""These undo, along z, y and x, the blur that a coarse scan has and a fine one lacks. Still scans gave them."""


@dataclass(frozen=True, eq=False)
class BreathingScan:
    """`gantry` is the start in degrees, then the signs of the rotation and of the detector's offset."""

    scan: Scan
    gantry: np.ndarray
    image: Volume
    truths_hu: np.ndarray


def gantry_path(gantry: Sequence[float], views: int, columns: int, arc_deg: float = 360) -> Geometry:
    """A Halcyon with other sampling. Without an offset, its detector is widened so that it still sees the chest."""
    (start_deg, turning, side), pixels = gantry, HALCYON.detector
    width_mm = pixels.columns * pixels.column_mm / columns
    detector = replace(pixels, columns=columns if side else round(1.7 * columns), column_mm=width_mm)
    scanner = replace(HALCYON, detector=detector, views_per_turn=views, offset_mm=side * HALCYON.offset_mm)
    geometry = scanner.circular(arc_deg)
    return replace(geometry, angles_deg=start_deg + turning * geometry.angles_deg)


def _middle(array: np.ndarray, size: np.ndarray) -> np.ndarray:
    return array[tuple(slice(margin, -margin) for margin in (array.shape - size[::-1]) // 2)]


def random_scan(
    chest: Volume,
    method: str,
    rng: np.random.Generator,
    still: bool = False,
    coarse: bool = False,
    half_fan: bool = True,
) -> BreathingScan:
    """A scan of a chest from `ChestSource`. A `coarse` one has voxels of twice the size, and is ten times as fast."""
    factor = 1 + coarse
    if coarse:
        # The isocentre is often on a tumour, and not in the middle of the body.
        chest = replace(chest, origin_mm=chest.origin_mm + rng.normal(0, [1, 0.7, 0]) * rng.choice([10, 10, 35]))
    moved = regridded(chest, factor * chest.spacing_mm).with_array(chest.array[::factor, ::factor, ::factor])
    field_mm = np.zeros((*moved.array.shape, 3), np.float32) if still else random_breath(moved, rng)
    gantry = np.array([rng.integers(360), *rng.choice([-1, 1], 2)]) * [1, 1, half_fan]
    sampling = (COARSE_VIEWS[method], COARSE_COLUMNS) if coarse else (360, HALCYON.detector.columns)
    geometry = gantry_path(gantry.tolist(), *sampling, 360 if half_fan or rng.random() < 0.5 else 210)
    duration_s = rng.uniform(14, 18) if rng.random() < 0.75 else rng.uniform(18, 60)
    trace = synthetic_breathing(duration_s, rng.uniform(2.5, 6), rng.uniform(0.02, 0.3), int(rng.integers(2**31)))
    depths = trace.depth(np.linspace(0, duration_s, geometry.shape[0])) - rng.uniform(0, 0.8)
    scan, *truths = scan_breathing(chest, field_mm, depths, geometry, 2.5 + coarse, "cpu", silent)
    if rng.random() < 0.5:
        # A wider pixel would have averaged the noise of the narrow ones.
        photons = 10 ** rng.uniform(5, 6.5) * factor**3
        scan = replace(scan, projections=with_photon_noise(scan.read(slice(None)), photons, rng))
    size, centre_mm = np.array(IMAGE_SIZE) // factor, moved.to_mm((moved.size - 1) / 2).tolist()
    truths_hu = np.stack([_middle(truth.array, size) for truth in truths])
    measured, still_hu = scan, np.float32(-1000)
    if coarse and method == "fdk" and not still and rng.random() < 0.75:
        # FDK is linear, so it can be given the motion alone. Coarse sampling then adds no streaks to what is still.
        differences = scan.read(slice(None)) - simulate_scan(truths[0], geometry, device="cpu").projections[:]
        measured, still_hu = replace(scan, projections=differences), truths_hu[0]
    grid: dict[str, Any] = {"size": size.tolist(), "spacing": moved.spacing_mm.tolist(), "centre_mm": centre_mm}
    image = reconstruct(measured, method=method, device="cpu", **grid)
    image_hu = image.array + 1000
    for axis, share in enumerate(SHARPENING_SHARES[method] if coarse else ()):
        image_hu = ndimage.correlate1d(image_hu, [-share, 1 + 2 * share, -share], axis)
    return BreathingScan(scan, gantry, image.with_array(np.maximum(image_hu + still_hu, AIR_HU)), truths_hu)


def unscanned(chest: Volume) -> Volume:
    """The chest as a diagnostic CT would show it, on the grid of a coarse scan."""
    coarse = regridded(chest, 2 * chest.spacing_mm)
    means_hu = chest.array.reshape(coarse.size[2], 2, coarse.size[1], 2, -1, 2).mean((1, 3, 5))
    return replace(coarse, array=_middle(means_hu, np.array(IMAGE_SIZE) // 2))


def with_scanner_flaws(volumes_hu: np.ndarray, spacing_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Scatter's shading and a cut field of view, alike in all of `[n, z, y, x]`: they are no breathing artifacts."""
    shape, cells = volumes_hu.shape[1:], 1 / spacing_mm[::-1]
    if rng.random() < 0.4:
        strength, density = rng.random() ** 1.5, volumes_hu[-1] / 1000 + 1
        cupping = ndimage.gaussian_filter(density.mean(axis=0), rng.uniform(20, 50) * cells[1:], truncate=2)
        patches = smooth_field(shape, rng.uniform(50, 150) * cells, rng)
        gain = 1 + strength * (rng.normal(0, 0.08) - rng.normal(0.15, 0.15) * (cupping - 0.5) + 0.05 * patches)
        haze_hu = strength * rng.uniform(0, 150) * cupping * np.clip(1 - density, 0, 1)
        volumes_hu = (volumes_hu + 1000) * gain + haze_hu - 1000
    if rng.random() < 0.18:
        y_mm, x_mm = np.ix_(*((np.arange(n) - n / 2) * spacing_mm[0] - rng.normal(0, 30) for n in shape[1:]))
        inside_mm = rng.uniform(120, 200) - np.hypot(x_mm, y_mm)
        rim = rng.uniform(-0.1, 0.7) * np.exp(-np.abs(inside_mm) / rng.uniform(4, 20))
        volumes_hu = np.where(inside_mm > 0, (volumes_hu + 1000) * (1 + rim) - 1000, AIR_HU)
    return np.asarray(np.maximum(volumes_hu, rng.choice([AIR_HU, -1000])), np.float32)
