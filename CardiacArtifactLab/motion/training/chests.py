"""Chests whose heart is outlined: phantoms, the public scans that have a sketch, and any other CT.

A sketch is model-labelled, in the scan's LPS millimetres. It has rings of points around the pericardial sac, the course
of each main artery from its origin, and each chamber as a chain of balls (x, y, z and radius).
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, Delaunay

from ...anatomy.body import body_mask
from ...anatomy.resampling import centred_grid, resample, resampled
from ...anatomy.sampling import Sampler
from ...anatomy.thorax import random_thorax
from ...anatomy.vessels import Vessel, distance_to_spheres, vessel_through
from ...core.errors import InputError
from ...core.volume import Volume, reorient
from ...io.manifest import case_key
from ...learning.inference import Networks
from ...learning.simulated_task import Site, case_rng
from ...learning.task import Case
from ..networks.outline_network import VOXEL_MM, outline_maps
from ..results import MAIN_ARTERIES

LEFT, RIGHT = ("aorta", "left ventricle", "left atrium"), ("right atrium", "right ventricle")
BLOOD = (*LEFT, *RIGHT, "descending aorta")
FARTHEST_MM = 30.0
LUNG_HU = -450


@dataclass(frozen=True, eq=False)
class Chest:
    """`distances` are signed, in mm, to each of the network's maps; a sketch adds those to each part of `BLOOD`.

    `sites_mm` lie just inside the sac, where coronaries run. `blood_hu` is the level of the left heart.
    """

    tissues: Sampler
    distances: Mapping[str, Sampler]
    arteries: Sequence[Vessel]
    sites_mm: np.ndarray
    blood_hu: float
    right_hu: float | None = None


@cache
def _sketches() -> dict[str, dict[str, Any]]:
    sketches: dict[str, dict[str, Any]] = json.loads(Path(__file__).with_name("chest_sketches.json").read_bytes())
    return sketches


def _signed_mm(grid: Volume, inside: np.ndarray) -> Volume:
    if not inside.any():
        return grid.with_array(np.full(inside.shape, FARTHEST_MM, np.float32))
    outward, inward = (ndimage.distance_transform_edt(part, grid.spacing_mm[::-1]) for part in (~inside, inside))
    half_mm = grid.spacing_mm.min() / 2
    return grid.with_array(ndimage.gaussian_filter(np.where(inside, half_mm - inward, outward - half_mm), 0.7))


def _course_mm(grid: Volume, artery: Vessel) -> Volume:
    points_mm = artery.centerline.points_mm[::5]
    return grid.with_array(distance_to_spheres(grid, points_mm, np.zeros(len(points_mm)), FARTHEST_MM))


def _chain_mm(grid: Volume, balls_mm: np.ndarray) -> Volume:
    dense_mm = ndimage.zoom(balls_mm.astype(float), (5, 1), order=1)
    return grid.with_array(distance_to_spheres(grid, dense_mm[:, :3], dense_mm[:, 3], FARTHEST_MM))


def _wall(coarse: Volume, sac: Volume, behind_mm: float) -> np.ndarray:
    """The body outside the hull of the lungs and the heart, and behind the heart."""
    body, sac_mm = body_mask(coarse.array), resample(sac, coarse).array
    lungs = body & (coarse.array < LUNG_HU)
    # Beside the diaphragm, the lungs above show where the wall is.
    cavity = ndimage.maximum_filter1d(ndimage.binary_opening(lungs), 15, axis=0, origin=-7) | (sac_mm < 0)
    pixels, outside = np.indices(lungs.shape[1:]).T, np.zeros(lungs.shape, bool)
    for plane, within in zip(outside, cavity, strict=True):
        if within.sum() > 300:
            sides = ConvexHull(np.argwhere(within), qhull_options="QJ").equations
            plane[:] = (pixels @ sides[:, :2].T + sides[:, 2]).max(axis=2).T > 0.5
    behind = coarse.origin_mm[1] + coarse.spacing_mm[1] * np.arange(lungs.shape[1])[:, None] > behind_mm
    spine = ndimage.binary_opening(behind & ~lungs & (sac_mm > 5), iterations=2)
    return body & ~lungs & (outside | spine) & cavity.any(axis=(1, 2))[:, None, None]


def _chest(tissues: Volume, distances: Mapping[str, Volume], arteries: Sequence[Vessel]) -> Chest:
    def level_hu(names: Sequence[str]) -> float | None:
        cores = [(d, np.argwhere(d.array < -4)[:, ::-1]) for name, d in distances.items() if name in names]
        points_mm = np.concatenate([np.zeros((0, 3)), *(d.to_mm(indices) for d, indices in cores)])
        return float(np.median(tissues.nearest_values(points_mm))) if len(points_mm) else None

    sac = distances["sac"]
    sites_mm = sac.to_mm(np.argwhere((sac.array < 0) & (sac.array > -10))[::7, ::-1])
    samplers = {name: Sampler(distance) for name, distance in distances.items()}
    return Chest(
        Sampler(tissues), samplers, arteries, sites_mm, level_hu(LEFT) or level_hu(["sac"]) or 0, level_hu(RIGHT)
    )


def _sketched(volume: Volume, coarse: Volume, sketch: Mapping[str, Any]) -> Chest:
    grid = centred_grid((116, 116, 104), (2, 2, 2), np.concatenate(sketch["sac"]).mean(axis=0))
    points_mm, inside = grid.to_mm(np.indices(grid.array.shape)[::-1].T), np.zeros(grid.size, bool)
    for lower, upper in pairwise(sketch["sac"]):
        rows = (points_mm[0, 0, :, 2] >= lower[0][2] - 1e-6) & (points_mm[0, 0, :, 2] <= upper[0][2])
        inside[..., rows] |= Delaunay(lower + upper).find_simplex(points_mm[:, :, rows], tol=1e-6) >= 0
    # The rings are polygons, so they cut the corners of the round sac.
    inside = ndimage.gaussian_filter(inside.T.astype(np.float32), 1.2) > 0.3
    distances = {"sac": _signed_mm(grid, inside & (resample(volume, grid).array > LUNG_HU))}
    descending_mm = np.array(sketch["descending aorta"])
    distances["wall"] = _signed_mm(coarse, _wall(coarse, distances["sac"], descending_mm[:, 1].mean() - 12))
    distances |= {name: _chain_mm(grid, np.array(sketch[name])) for name in BLOOD}
    arteries = [vessel_through(name, np.array(sketch[name], float), 1.9, 1.1) for name in MAIN_ARTERIES]
    return _chest(volume, distances | {a.centerline.name: _course_mm(grid, a) for a in arteries}, arteries)


def _real(name: str, volume: Volume) -> Chest:
    coarse = resampled(reorient(volume), np.full(3, VOXEL_MM))
    sketch = _sketches().get(case_key(name))
    if sketch and volume.contains(np.concatenate(sketch["sac"])).all():
        return _sketched(volume, coarse, sketch)
    maps = outline_maps(coarse, Networks(device="cpu"))
    if not (maps["sac"] > 0.5).any():
        raise InputError(f"No heart was found in the background '{name}'. Give a chest CT in HU.")
    cores = {
        key: values > (0.8 * max(values.max(), 0.5) if key in MAIN_ARTERIES else 0.5) for key, values in maps.items()
    }
    return _chest(volume, {key: _signed_mm(coarse, core) for key, core in cores.items()}, [])


def _phantom(name: str) -> Chest:
    thorax = random_thorax(case_rng(name))
    grid = resampled(thorax.tissues, np.full(3, 2.0))
    distances = {
        key: resampled(thorax.tissues.with_array(mm), grid.spacing_mm) for key, mm in thorax.outlines_mm.items()
    }
    distances |= {vessel.centerline.name: _course_mm(grid, vessel) for vessel in thorax.coronaries[:3]}
    return _chest(thorax.tissues, distances, thorax.coronaries)


class Chests:
    """Each case's chest, made when it is first asked for."""

    def __init__(self, site: Site) -> None:
        self._volumes = site.volumes
        self._made: dict[tuple[str, str], Chest] = {}

    def of(self, case: Case) -> Chest:
        if (key := (case.group, case.name)) not in self._made:
            is_real = case.group == "real"
            self._made[key] = _real(case.name, self._volumes[case.name]) if is_real else _phantom(case.name)
        return self._made[key]
