"""Motion-free blocks of a chest with painted coronaries, and with what could be mistaken for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...anatomy.resampling import centred_grid
from ...anatomy.vessels import STEP_MM, Vessel, paint_vessels, vessel_through
from ...core.centerline import keep_inside
from ...core.volume import Volume
from ...learning.simulated_task import Site, pick_case
from ...learning.task import Case
from ..finding.ridges import VOXEL_MM
from .angiograms import Angiogram
from .chests import Chest, Chests
from .variety import diseased, random_lumen_hu, random_radius_mm, widened

SHAPE = (40, 72, 72)
GRID = centred_grid(SHAPE[::-1], [VOXEL_MM] * 3)
GROUP_SHARES = {"phantom": 0.14, "real": 0.86}
STRIDE_MM = 4.0
USUAL_RADIUS_MM = 1.7


@dataclass(frozen=True, eq=False)
class FinderScene:
    """`points_mm` lie along its coronaries, and `blood_hu` is the level in its aorta."""

    volume: Volume
    points_mm: np.ndarray
    blood_hu: float


def _wander(room: np.ndarray, rng: np.random.Generator, start_mm: np.ndarray | None = None) -> np.ndarray:
    """Waypoints of a winding course that keeps to voxels with much `room`, which runs from 0 to 1.

    It leads away from `start_mm`, or else both ways from a random place.
    """
    signs = (-1, 1) if start_mm is None else (1,)
    if start_mm is None:
        chances = (room.ravel() > 0.7) * room.ravel().astype(float) ** 4
        if not chances.any():
            return np.zeros((0, 3))
        start = np.unravel_index(np.searchsorted(np.cumsum(chances), rng.random() * chances.sum()), room.shape)
        start_mm = GRID.to_mm(start[::-1])
    first_heading, course_mm, rooms = rng.normal(size=3) * [1, 1, 1.3], [start_mm], GRID.with_array(room)
    for sign in signs:
        course_mm, heading = course_mm[::-1], sign * first_heading / np.linalg.norm(first_heading)
        for step in range(rng.integers(6, 16)):
            headings = heading + rng.normal(0, 0.3 if step or len(signs) > 1 else 1, (8, 3))
            headings /= np.linalg.norm(headings, axis=1, keepdims=True)
            ahead = np.minimum(*(rooms.nearest_values(course_mm[-1] + n * STRIDE_MM * headings) for n in (1, 1.5)))
            if ahead.max() < 0.4:
                break
            heading = headings[(ahead + rng.normal(0, 0.1, 8)).argmax()]
            course_mm.append(course_mm[-1] + STRIDE_MM * heading)
    return np.array(course_mm)


def _tubes(courses_mm: Sequence[np.ndarray], radii_mm: tuple[float, float], rng: np.random.Generator) -> list[Vessel]:
    pairs = zip(courses_mm, rng.uniform(*radii_mm, len(courses_mm)), strict=True)
    return [vessel_through("", course, r, r * rng.uniform(0.6, 1)) for course, r in pairs if len(course) > 4]


def _winding(vessel: Vessel, aside_mm: np.ndarray, rng: np.random.Generator) -> Vessel:
    """Another vessel of the same course and size, more or less tortuous."""
    waypoints_mm = vessel.centerline.points_mm[:: round(rng.uniform(6, 12) / STEP_MM)]
    waypoints_mm = waypoints_mm + aside_mm + rng.normal(0, rng.uniform(0.2, 1.5), waypoints_mm.shape)
    return vessel_through("", waypoints_mm, *vessel.healthy_radius_mm[[0, -1]])


def _paint_decoys(scene: Angiogram, arteries: Sequence[Vessel], lumen_hu: float, rng: np.random.Generator) -> None:
    """Vessels in the lung and in the chest wall, cartilage, veins, strands in the chambers, and wires."""
    block, wall_mm = scene.volume, scene.distance_mm("wall")
    tissue_hu = ndimage.uniform_filter(block.array, 5)
    wall = (
        (wall_mm < 2) * (wall_mm > -rng.choice([8, 8, 30])) * (np.abs(tissue_hu) < 150) * (scene.distance_mm("sac") > 2)
    )
    vein_hu = 50 + rng.uniform(0, 0.4) * (lumen_hu - 50)
    kinds = [
        (tissue_hu < -600, 4, (0.8, 3.5), lumen_hu * rng.uniform(0.4, 1.1), 0.5),
        (wall, 2, (0.8, 1.9), lumen_hu * rng.uniform(0.6, 1), 0.8),
        (wall, 1, (2.0, 5.0), rng.uniform(110, 260), 0.4),
        (np.abs(tissue_hu + 20) < 110, 2, (0.8, 3.0), vein_hu, 0.3),
        (tissue_hu > 0.6 * lumen_hu, 6, (0.7, 3.0), rng.uniform(70, 140), 0.5),
        (tissue_hu > 100, 1, (0.5, 1.0), rng.uniform(2200, 3500), 0.06),
    ]
    for room, count, radii_mm, value_hu, share in kinds:
        if rng.random() < share and (tubes := _tubes([_wander(room * 1.0, rng) for _ in range(count)], radii_mm, rng)):
            paint_vessels(block, tubes, value_hu, 0, 0, wall_mm=0)
    for artery in arteries:
        if rng.random() < 0.35:
            vein = widened(_winding(artery, rng.normal(0, 3.5, 3), rng), rng.uniform(0.6, 1.6))
            paint_vessels(block, [vein], vein_hu, 0, 0, wall_mm=0)


def _coronaries(scene: Angiogram, known: Sequence[Vessel], lumen_hu: float, rng: np.random.Generator) -> list[Vessel]:
    """The chest's own arteries in a random size, branches from them, and stray ones on the heart's surface."""
    tissue_hu, sac_mm = scene.volume.array, scene.distance_mm("sac")
    soft = ndimage.uniform_filter(((tissue_hu > -250) & (tissue_hu < 70 + 0.2 * lumen_hu)).astype(np.float32), 5)
    room = soft * np.where(tissue_hu < -10, 1, 0.6) * (sac_mm < 0)
    vessels = [
        widened(_winding(vessel, rng.normal(0, 0.7, 3), rng), random_radius_mm(rng) / USUAL_RADIUS_MM + 0.2)
        for vessel in known
        if GRID.contains(vessel.centerline.points_mm).any() and rng.random() < 0.92
    ]
    forks_mm = [rng.choice(v.centerline.points_mm) for v in vessels for _ in range(rng.integers(5))]
    branches = _tubes([_wander(room, rng, mm) for mm in forks_mm if GRID.contains(mm)], (0.6, 1.5), rng)
    strays_mm = [_wander(room, rng) for _ in range(rng.choice([0, 0, 1] if vessels else [0, 1, 2]))]
    return vessels + branches + _tubes(strays_mm, (0.6, random_radius_mm(rng) + 0.5), rng)


def _centre_mm(chest: Chest, rng: np.random.Generator) -> np.ndarray:
    if chest.arteries and rng.random() < 0.82:
        artery = chest.arteries[rng.choice(3, p=[0.6, 0.2, 0.2])]
        return np.asarray(rng.choice(artery.centerline.points_mm) + rng.normal(0, [8, 8, 4]))
    return np.asarray(rng.choice(chest.sites_mm) + rng.normal(0, 5, 3))


class FinderSource:
    """Draws scenes from phantoms and real CT. Coronaries are painted on a CT that has no centerlines."""

    def __init__(self, site: Site) -> None:
        self._lines = {name: keep_inside(site.volumes[name], lines) for name, lines in site.centerlines.items()}
        self._chests = Chests(site)

    def draw(self, cases: Sequence[Case], rng: np.random.Generator) -> FinderScene:
        chest, lumen_hu = self._chests.of(case := pick_case(cases, GROUP_SHARES, rng)), random_lumen_hu(rng)
        frame = Rotation.from_euler("xyz", [*rng.normal(0, 15, 2), rng.uniform(0, 360)], degrees=True).as_matrix()
        centre_mm = _centre_mm(chest, rng)
        if case.group == "real" and case.name in self._lines:
            block = GRID.with_array(chest.tissues.patches(centre_mm[None], frame[None], SHAPE, GRID.spacing_mm)[0])
            points_mm = np.concatenate([line.resampled(STEP_MM).points_mm for line in self._lines[case.name]])
            return FinderScene(block, (points_mm - centre_mm) @ frame, chest.blood_hu)
        stretch = rng.uniform(0.8, 1.15)
        scene = Angiogram(chest, GRID, centre_mm, frame * stretch, lumen_hu, rng)
        known = [replace(artery, calcium=()).moved(frame / stretch, centre_mm) for artery in chest.arteries]
        vessels = _coronaries(scene, known, lumen_hu, rng)
        _paint_decoys(scene, vessels[:2], lumen_hu, rng)
        aorta, own_hu = scene.distance_mm("aorta") < 0, lumen_hu * rng.uniform(0.7, 1.2)
        root_hu = scene.volume.array[aorta]
        for vessel in vessels[::-1]:
            fat_mm = rng.uniform(0.3, 2.5) * (rng.random() < 0.35) * (len(vessels) < 4)
            paint_vessels(
                scene.volume,
                [diseased(vessel, rng)],
                own_hu * rng.uniform(0.85, 1),
                fat_mm,
                rng.uniform(-110, -30),
                wall_mm=0,
            )
        scene.volume.array[aorta] = root_hu
        points_mm = np.concatenate([np.zeros((0, 3)), *(vessel.centerline.points_mm for vessel in vessels)])
        return FinderScene(scene.volume, points_mm[~GRID.with_array(aorta).nearest_values(points_mm)], lumen_hu)
