"""Motion-free blocks of a chest with painted coronaries, and with what could be mistaken for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from ...anatomy.resampling import resampled
from ...anatomy.sampling import Sampler
from ...anatomy.texture import smooth_field
from ...anatomy.thorax import Thorax, random_thorax
from ...anatomy.vessels import Vessel, paint_vessels, vessel_through, with_random_disease
from ...core.centerline import Centerline, keep_inside
from ...core.volume import Volume, reorient
from ...learning.simulated_task import Site, case_rng, pick_case
from ...learning.task import Case
from ..finding.ridges import VOXEL_MM
from .scenes import heart_sites

SHAPE = (40, 72, 72)
GROUP_SHARES = {"phantom": 0.42, "real": 0.58}
HEART_RADIUS_MM = 80.0
STRIDE_MM = 4.0


@dataclass(frozen=True, eq=False)
class FinderScene:
    volume: Volume
    coronaries: list[Centerline]


def _cavity_depth(volume: Volume) -> Volume:
    """In mm, how deep each place lies within the hull of the lungs. It is negative in the chest wall."""
    coarse = resampled(reorient(volume), np.full(3, 3.0))
    body = np.stack([ndimage.binary_fill_holes(plane > -400) for plane in coarse.array])
    lungs = ndimage.maximum_filter1d(ndimage.binary_opening(body & (coarse.array < -500)), 17, axis=0)
    depth_mm, pixels = np.full(lungs.shape, 99, np.float32), np.indices(lungs.shape[1:]).T
    for plane_mm, lung in zip(depth_mm, lungs, strict=True):
        if lung.any():
            sides = ConvexHull(np.argwhere(lung), qhull_options="QJ").equations
            plane_mm[:] = -3 * (pixels @ sides[:, :2].T + sides[:, 2]).max(axis=2).T
    return coarse.with_array(depth_mm)


def _wander(block: Volume, room: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Waypoints of a winding course that keeps to voxels with much `room`, which runs from 0 to 1."""
    chances = (room.ravel() > 0.7) * room.ravel().astype(float) ** 4
    if not chances.any():
        return np.zeros((0, 3))
    start = np.unravel_index(np.searchsorted(np.cumsum(chances), rng.random() * chances.sum()), room.shape)
    first_heading, halves = rng.normal(size=3) * [1, 1, 1.3], []
    for sign in (-1, 1):
        point_mm, heading, half = block.to_mm(start[::-1]), sign * first_heading / np.linalg.norm(first_heading), []
        for _ in range(rng.integers(6, 16)):
            headings = heading + rng.normal(0, 0.25, (6, 3))
            headings /= np.linalg.norm(headings, axis=1, keepdims=True)
            ahead = np.minimum(
                *(block.with_array(room).nearest_values(point_mm + n * STRIDE_MM * headings) for n in (1, 1.5))
            )
            if ahead.max() < 0.4:
                break
            heading = headings[(ahead + rng.normal(0, 0.1, 6)).argmax()]
            half.append(point_mm := point_mm + STRIDE_MM * heading)
        halves.append(half)
    return np.array([*halves[0][::-1], block.to_mm(start[::-1]), *halves[1]])


def _tubes(
    block: Volume, room: np.ndarray, count: int, radii_mm: tuple[float, float], rng: np.random.Generator
) -> list[Vessel]:
    courses = [_wander(block, room, rng) for _ in range(count)]
    sizes_mm = rng.uniform(*radii_mm, count)
    return [
        vessel_through("", c, r, r * rng.uniform(0.7, 1)) for c, r in zip(courses, sizes_mm, strict=True) if len(c) > 4
    ]


def _paint_decoys(block: Volume, lumen_hu: float, wall: np.ndarray, rng: np.random.Generator) -> None:
    """Vessels in the lung and in the chest wall, cartilage, faint veins, strands in the chambers, and wires."""
    tissue_hu = ndimage.uniform_filter(block.array, 5)
    kinds = [
        ((tissue_hu < -600) * 1.0, 4, (0.8, 3.0), lumen_hu * rng.uniform(0.4, 1.1), 0.5),
        (wall * (np.abs(tissue_hu) < 150), 2, (0.8, 1.9), lumen_hu * rng.uniform(0.6, 1), 0.8),
        (wall * (np.abs(tissue_hu) < 150), 1, (2.0, 5.0), rng.uniform(110, 260), 0.4),
        ((np.abs(tissue_hu + 20) < 110) * 1.0, 2, (0.8, 3.0), rng.uniform(30, 0.3 * lumen_hu + 30), 0.4),
        ((tissue_hu > 200) * 1.0, 6, (0.7, 3.0), rng.uniform(70, 140), 0.5),
        ((tissue_hu > 100) * 1.0, 1, (1.0, 5.0), rng.uniform(700, 1300), 0.08),
        ((tissue_hu > -100) * 1.0, 1, (0.5, 1.0), rng.uniform(2200, 3500), 0.08),
    ]
    for room, count, radii_mm, value_hu, share in kinds:
        if rng.random() < share and (tubes := _tubes(block, room, count, radii_mm, rng)):
            paint_vessels(block, tubes, value_hu, 0, 0, wall_mm=0)


class FinderSource:
    """Draws scenes from phantoms and real CT. Coronaries are painted on a CT that has no centerlines."""

    def __init__(self, site: Site) -> None:
        self._lines = {name: keep_inside(site.volumes[name], lines) for name, lines in site.centerlines.items()}
        self._real = {
            name: (Sampler(volume), heart_sites(name, volume), Sampler(_cavity_depth(volume)))
            for name, volume in site.volumes.items()
        }
        self._phantoms: dict[str, tuple[Sampler, Thorax]] = {}

    def draw(self, cases: Sequence[Case], rng: np.random.Generator) -> FinderScene:
        case, lumen_hu = pick_case(cases, GROUP_SHARES, rng), rng.uniform(230, 620)
        block = Volume(np.zeros(SHAPE, np.float32), np.full(3, VOXEL_MM), (1 - np.array(SHAPE[::-1])) / 2 * VOXEL_MM)
        frame = Rotation.from_euler("xyz", [*rng.normal(0, 20, 2), rng.uniform(0, 360)], degrees=True).as_matrix()
        if case.group == "phantom":
            return self._from_phantom(block, case.name, frame, lumen_hu, rng)
        sampler, sites_mm, cavity = self._real[case.name]
        centre_mm = rng.choice(sites_mm) + rng.normal(0, rng.choice([4, 4, 35]), 3) * [1, 1, 0.5]
        if rng.random() < 0.3:  # Forward to the chest wall, whose arteries look much like coronaries.
            ahead_mm = centre_mm - np.outer(np.arange(0, 150, 3), [0, 1, 0])
            centre_mm = ahead_mm[(cavity.volume.nearest_values(ahead_mm) < rng.uniform(0, 15)).argmax()]
        if case.name in self._lines:
            block.array[:] = sampler.patches(centre_mm[None], frame[None], SHAPE, block.spacing_mm)[0]
            return FinderScene(
                block, [Centerline("", (line.points_mm - centre_mm) @ frame) for line in self._lines[case.name]]
            )
        # Shrinking sharpens the anatomy of a coarse scan.
        frame = frame * rng.uniform(0.9, 1.1 + 0.3 * sampler.volume.spacing_mm[0])
        tissue_hu = sampler.patches(centre_mm[None], frame[None], SHAPE, block.spacing_mm)[0]
        blood_hu = float(np.clip(np.percentile(tissue_hu[::2, ::2, ::2], 90), 110, 600))
        enhanced_hu = lumen_hu * rng.uniform(0.6, 1.2) if rng.random() < 0.7 else blood_hu
        knots_hu = [-1100, -100, 0.45 * blood_hu, blood_hu, 3000]
        block.array[:] = np.interp(tissue_hu, knots_hu, [-1100, -100, rng.uniform(40, 110), enhanced_hu, 3000])
        from_heart_mm = (
            centre_mm + block.to_mm(np.indices(SHAPE)[::-1].T[::4, ::4, ::4]) @ frame.T - sites_mm.mean(axis=0)
        )
        away_mm = np.linalg.norm(from_heart_mm, axis=-1).T.repeat(4, 0).repeat(4, 1).repeat(4, 2)
        soft = ndimage.uniform_filter(((tissue_hu > -250) & (block.array < 200)).astype(np.float32), 5)
        depth_mm = cavity.patches(centre_mm[None], frame[None], SHAPE, block.spacing_mm)[0]
        room = soft * np.where(tissue_hu < -10, 1, 0.8) * (away_mm < HEART_RADIUS_MM) * (depth_mm > 5)
        vessels = _tubes(block, room, rng.choice([0, 1, 2, 2, 3]), (0.8, 2.3), rng)
        return self._painted(block, vessels, lumen_hu, (depth_mm < 0) & (depth_mm > -rng.choice([8, 8, 30])), 0.7, rng)

    def _from_phantom(
        self, block: Volume, name: str, frame: np.ndarray, lumen_hu: float, rng: np.random.Generator
    ) -> FinderScene:
        if name not in self._phantoms:
            thorax = random_thorax(case_rng(name))
            self._phantoms[name] = Sampler(thorax.tissues), thorax
        sampler, thorax = self._phantoms[name]
        points_mm = np.concatenate([vessel.centerline.points_mm for vessel in thorax.coronaries])
        centre_mm = rng.choice(points_mm) + rng.normal(0, rng.choice([7, 7, 22]), 3)
        tissue_hu = sampler.patches(centre_mm[None], frame[None], SHAPE, block.spacing_mm)[0]
        # Saline may have washed the contrast out of the right heart, whose value lies below the left's.
        knots_hu = [-1100, -100, 110, 0.85 * thorax.blood_hu, thorax.blood_hu, 3000]
        washed_hu = rng.uniform(120, 0.85 * lumen_hu)
        block.array[:] = np.interp(tissue_hu, knots_hu, [-1100, -100, rng.uniform(60, 120), washed_hu, lumen_hu, 3000])
        block.array[:] += rng.uniform(0, 20) * smooth_field(SHAPE, rng.uniform(2, 6), rng)
        y_mm = centre_mm[1] + block.to_mm(np.indices(SHAPE)[::-1].T).dot(frame[1]).T
        vessels = [vessel.moved(frame, centre_mm) for vessel in thorax.coronaries if rng.random() < 0.9]
        return self._painted(block, vessels, lumen_hu * rng.uniform(0.75, 1.05), y_mm < -58, 0.25, rng)

    def _painted(
        self,
        block: Volume,
        vessels: list[Vessel],
        lumen_hu: float,
        wall: np.ndarray,
        sheath_share: float,
        rng: np.random.Generator,
    ) -> FinderScene:
        _paint_decoys(block, lumen_hu, wall * 1.0, rng)
        for vessel in vessels:
            sick = with_random_disease(vessel, int(rng.random() < 0.3), int(rng.choice([0, 0, 0, 2])), rng)
            fat_mm = rng.uniform(0.5, 4) * (rng.random() < sheath_share)
            paint_vessels(block, [sick], lumen_hu, fat_mm, rng.uniform(-110, -30), wall_mm=0)
        return FinderScene(block, [vessel.centerline for vessel in vessels])
