"""Motion-free blocks with a vessel through the middle, on phantom, real and abstract backgrounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...anatomy.sampling import Sampler
from ...anatomy.texture import smooth_field
from ...anatomy.thorax import Thorax, random_thorax
from ...anatomy.vessels import STEP_MM, Vessel, fill, paint_vessels, vessel_through
from ...core.centerline import Centerline, keep_inside
from ...core.errors import InputError
from ...core.volume import Volume, crop_around
from ...learning.simulated_task import Site, case_rng, pick_case
from ...learning.task import Case
from ..networks.patches import BLOCK_SPACING_MM
from ..physics.lattice import distance_mm
from .variety import diseased, random_lumen_hu, random_radius_mm, widened

GROUP_SHARES = {"phantom": 0.27, "real": 0.36, "abstract": 0.31, "bare": 0.06}
CLEAR_OF_VESSELS_MM = 14.0


@dataclass(frozen=True, eq=False)
class Scene:
    """A block whose vessel passes the origin, the middle of slice `depth // 2`. A `bare` one has nothing else.

    Centerlines are never exact: the vessel was painted `off_centre_mm` from where `vessel` says.
    """

    volume: Volume
    vessel: Vessel
    bare: bool
    off_centre_mm: np.ndarray = field(default_factory=lambda: np.zeros(3))


def _without_vessel(block: Volume, unseen: Vessel) -> Scene:
    return Scene(block, Vessel(unseen.centerline, 0 * unseen.healthy_radius_mm), False)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


def _wandering_vessel(through_mm: np.ndarray, radius_mm: float, rng: np.random.Generator) -> Vessel:
    heading, bend = _unit(rng.normal(size=3) * [1, 1, 1.3]), rng.uniform(0.03, 0.4)
    halves = []
    for sign in (-1, 1):
        headings = sign * heading + np.cumsum(rng.normal(0, bend, (3, 3)), axis=0)
        halves.append(np.cumsum(7 * headings / np.linalg.norm(headings, axis=1, keepdims=True), axis=0))
    waypoints_mm = np.vstack([halves[0][::-1], np.zeros(3), halves[1]])
    if rng.random() < 0.3:
        waypoints_mm = _kinked(waypoints_mm, rng)
    taper = rng.uniform(0, 0.25)
    return vessel_through("", through_mm + waypoints_mm, radius_mm * (1 + taper), radius_mm * (1 - taper))


def _kinked(waypoints_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Twice the waypoints, each a little off course, as on a tortuous vessel."""
    dense_mm = ndimage.zoom(waypoints_mm, (13 / 7, 1), order=1)
    dense_mm += rng.normal(0, rng.uniform(0.1, 0.5), dense_mm.shape)
    return dense_mm - dense_mm[6]


def _random_vessels(rng: np.random.Generator) -> list[Vessel]:
    radius_mm = random_radius_mm(rng)
    main = _wandering_vessel(np.zeros(3), radius_mm, rng)
    vessels = [diseased(main, rng)]
    if rng.random() < 0.3:
        points_mm = main.centerline.points_mm
        fork = int(len(points_mm) * rng.uniform(0.25, 0.75))
        heading = _unit((points_mm[fork + 1] - points_mm[fork]) / STEP_MM + rng.normal(0, 0.7, 3))
        course_mm = points_mm[fork] + np.cumsum([np.zeros(3), *(8 * heading + rng.normal(0, 1.5, (3, 3)))], axis=0)
        vessels.append(vessel_through("", course_mm, radius_mm * rng.uniform(0.5, 0.9), 0.6))
    return vessels


def _abstract_tissues(block: Volume, lumen_hu: float, deep_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Fat with muscle, chambers and lung at random distances, their walls curved and rough. Some chambers hold
    unmixed contrast, or the leaflets of a valve."""
    shape = block.array.shape
    z, y, x = np.ix_(
        *(
            (np.arange(n, dtype=np.float32) - n / 2) * s
            for n, s in zip(shape, block.spacing_mm[::-1].tolist(), strict=True)
        )
    )
    rough, wavy = smooth_field(shape, rng.uniform(3, 7), rng), smooth_field(shape, rng.uniform(9, 20), rng)
    array = rng.uniform(-110, 40) + rng.uniform(0, 25) * rough
    for _ in range(rng.integers(1, 5)):
        radius_mm, gap_mm = rng.uniform(5, 40), rng.uniform(0, 9) + deep_mm
        cx, cy, cz = (_unit(rng.normal(size=3)) * (radius_mm + gap_mm)).tolist()
        outside_mm = np.sqrt((x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2) - radius_mm + rng.uniform(-1.5, 1.5) * wavy
        edge_mm = rng.uniform(0.6, 3)
        if rng.random() < 0.22:
            fill(array, outside_mm + 1.5, rng.uniform(-900, -700) + 700 * np.maximum(rough - 1.8, 0), edge_mm)
            continue
        fill(array, outside_mm, rng.uniform(30, 140) + rng.uniform(0, 15) * wavy, edge_mm)
        inner_mm = outside_mm + rng.uniform(0, 1) ** 2 * 8 + rng.uniform(-1, 1) ** 3 * 2 * rough
        blood_hu = lumen_hu * rng.uniform(0.2, 1.4) * (1 + rng.uniform(0, 0.6) ** 2 * (wavy - 0.5 * rough))
        fill(array, inner_mm, blood_hu, edge_mm)
        if rng.random() < 0.3:
            leaflets_mm = np.abs(np.roll(wavy, rng.integers(40), 2) - rng.normal(0, 0.5)) * 6 - rng.uniform(0.3, 0.9)
            fill(array, np.maximum(leaflets_mm, inner_mm), rng.choice([60, 90, 120, 1100]), 0.8)
    return array


def heart_sites(name: str, volume: Volume) -> np.ndarray:
    """Places in the middle of a chest CT where a coronary could run."""
    stride = np.maximum(np.rint(3 / volume.spacing_mm), 1).astype(int)
    coarse_hu = volume.array[:: stride[2], :: stride[1], :: stride[0]].astype(np.float32)
    body = np.stack([ndimage.binary_fill_holes(plane > -400) for plane in coarse_hu])
    lungs = body & (coarse_hu < -500)
    middle = ndimage.center_of_mass(lungs if lungs.any() else np.ones_like(lungs))
    centre_mm = volume.to_mm(np.array(middle[::-1]) * stride) + [10, -25, -10]
    # Soft tissue next to other tissue, as in the heart's grooves.
    varied = ndimage.maximum_filter(coarse_hu, 3) - ndimage.minimum_filter(coarse_hu, 3) > 110
    sites_mm = volume.to_mm(np.argwhere((np.abs(coarse_hu) < 130) & varied)[:, ::-1] * stride)
    sites_mm = sites_mm[np.linalg.norm(sites_mm - centre_mm, axis=1) < 70]
    if not len(sites_mm):
        raise InputError(f"The background '{name}' has no soft tissue between the lungs. Give a chest CT in HU.")
    return sites_mm


def _heart_region(name: str, volume: Volume) -> tuple[Sampler, np.ndarray]:
    sites_mm = heart_sites(name, volume)
    return Sampler(crop_around(volume, sites_mm, 30)), sites_mm


def _coronary_region(volume: Volume, centerlines: Sequence[Centerline]) -> tuple[Sampler, list[Centerline]]:
    lines = [line.resampled(STEP_MM) for line in keep_inside(volume, centerlines)]
    return Sampler(crop_around(volume, np.concatenate([line.points_mm for line in lines]), 30)), lines


class SceneSource:
    """Draws scenes from procedural cases and real CT. Vessels are painted on a CT that has no centerlines."""

    def __init__(self, site: Site) -> None:
        self.look = site.look
        self._coronaries = {
            name: _coronary_region(site.volumes[name], lines) for name, lines in site.centerlines.items()
        }
        self._real = {
            name: _heart_region(name, volume) for name, volume in site.volumes.items() if name not in self._coronaries
        }
        self._phantoms: dict[str, tuple[Sampler, Thorax]] = {}

    def draw(
        self,
        cases: Sequence[Case],
        shape: Sequence[int],
        rng: np.random.Generator,
        spacing_mm: Sequence[float] = BLOCK_SPACING_MM,
        empty_share: float = 0.0,
    ) -> Scene:
        """In about `empty_share` of the scenes the vessel is left out, and its radius is 0."""
        case = pick_case(cases, GROUP_SHARES, rng)
        origin_mm = -np.array([(shape[2] - 1) / 2, (shape[1] - 1) / 2, shape[0] // 2]) * spacing_mm
        block = Volume(np.zeros(shape, np.float32), np.array(spacing_mm), origin_mm)
        if case.group == "real" and case.name in self._coronaries:
            return self._from_own_heart(block, case.name, empty_share, rng)
        lumen_hu, is_empty = random_lumen_hu(rng), rng.random() < empty_share
        if case.group == "phantom":
            vessels = self._fill_from_phantom(block, case.name, lumen_hu, 14 * is_empty, rng)
        else:
            vessels = _random_vessels(rng)
        if case.group == "real":
            self._fill_from_ct(block, case.name, lumen_hu, rng)
        elif case.group == "abstract":
            deep_mm = rng.uniform(-12, 0) if is_empty else rng.choice([0, 0, 1.5, 6])
            block.array[:] = _abstract_tissues(block, lumen_hu, deep_mm, rng)
        if is_empty:
            return _without_vessel(block, vessels[0])
        off_centre_mm = rng.normal(0, rng.choice([0.3, 0.6, 1.1]), 3)
        painted = [vessel.moved(np.eye(3), off_centre_mm) for vessel in vessels]
        if case.group == "bare":
            paint_vessels(block, painted, lumen_hu, 0, 0, wall_mm=0)
            return Scene(block, vessels[0], True, -off_centre_mm)
        if rng.random() < 0.3:
            vein = _wandering_vessel(_unit(rng.normal(size=3)) * rng.uniform(3, 10), rng.uniform(0.6, 2.5), rng)
            paint_vessels(block, [vein], rng.uniform(0.2, 0.8) * lumen_hu, 0, 0, wall_mm=0)
        fat_mm = 0.4 + 7 * rng.random() ** 2 if rng.random() < (0.25 if case.group == "phantom" else 0.7) else 0
        paint_vessels(block, painted, lumen_hu, fat_mm, rng.uniform(-110, -20), max(rng.uniform(-0.6, 0.5), 0))
        return Scene(block, vessels[0], False, -off_centre_mm)

    def _from_own_heart(self, block: Volume, name: str, empty_share: float, rng: np.random.Generator) -> Scene:
        """On a coronary; or else among the chambers, valves and walls that the coronaries enclose."""
        sampler, lines = self._coronaries[name]
        points_mm = np.concatenate([line.points_mm for line in lines])
        if empty_share and rng.random() < empty_share:
            between_mm = rng.choice(points_mm, (8, 2)).mean(axis=1) + rng.normal(0, 12, (8, 3))
            away_mm = distance_mm(between_mm, points_mm, CLEAR_OF_VESSELS_MM)
            if away_mm.max() == CLEAR_OF_VESSELS_MM:
                block.array[:] = _sample(sampler, block, between_mm[away_mm.argmax()], _tilted_frame(rng))
                return _without_vessel(block, _random_vessels(rng)[0])
        lengths = np.array([len(line.points_mm) for line in lines])
        line = lines[rng.choice(len(lines), p=lengths / lengths.sum())]
        centre_mm, frame = rng.choice(line.points_mm), _tilted_frame(rng)
        block.array[:] = _sample(sampler, block, centre_mm + rng.normal(0, 0.4, 3), frame)
        return Scene(block, Vessel(line, np.ones(len(line.points_mm))).moved(frame, centre_mm), False)

    def _fill_from_phantom(
        self, block: Volume, name: str, lumen_hu: float, aside_mm: float, rng: np.random.Generator
    ) -> list[Vessel]:
        if name not in self._phantoms:
            thorax = random_thorax(case_rng(name))
            self._phantoms[name] = Sampler(thorax.tissues), thorax
        sampler, thorax = self._phantoms[name]
        lengths = np.array([len(vessel.healthy_radius_mm) for vessel in thorax.coronaries])
        chosen = thorax.coronaries[rng.choice(len(lengths), p=lengths / lengths.sum())]
        centre_mm, frame = rng.choice(chosen.centerline.points_mm), _tilted_frame(rng)
        tissue_hu = _sample(sampler, block, centre_mm + rng.normal(0, aside_mm, 3), frame)
        knots_hu = [-1100, 120, thorax.blood_hu, 3000]
        block.array[:] = np.interp(tissue_hu, knots_hu, [-1100, 120, lumen_hu * rng.uniform(0.87, 1.4), 3000])
        calibre = rng.uniform(0.8, 1.8)
        vessels = [chosen, *(vessel for vessel in thorax.coronaries if vessel is not chosen)]
        return [widened(vessel, calibre).moved(frame, centre_mm) for vessel in vessels]

    def _fill_from_ct(self, block: Volume, name: str, lumen_hu: float, rng: np.random.Generator) -> None:
        sampler, sites_mm = self._real[name]
        # Shrinking sharpens the anatomy, and turning it hides the scan's own motion and thick slices.
        frame = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.uniform(0.9, 1.9)
        tissue_hu = _sample(sampler, block, rng.choice(sites_mm) + rng.normal(0, 1, 3), frame)
        tissue_hu = ndimage.gaussian_filter(tissue_hu, rng.uniform(0.3, 1.3) * np.array([0.67, 1, 1]), truncate=2.5)
        blood_hu = float(np.clip(np.percentile(tissue_hu[::2, ::4, ::4], 90), 90, 600))
        enhanced_hu = lumen_hu * rng.uniform(0.5, 1.3)
        knots_hu = [-1100, -100, 0.4 * blood_hu, blood_hu, 3000]
        block.array[:] = np.interp(tissue_hu, knots_hu, [-1100, -100, rng.uniform(40, 130), enhanced_hu, 3000])


def _tilted_frame(rng: np.random.Generator) -> np.ndarray:
    return Rotation.from_euler("xyz", [*rng.normal(0, 20, 2), rng.uniform(0, 360)], degrees=True).as_matrix()


def _sample(sampler: Sampler, block: Volume, centre_mm: np.ndarray, frame: np.ndarray) -> np.ndarray:
    middle_mm = centre_mm + frame @ block.to_mm((block.size - 1) / 2)
    return sampler.patches(middle_mm[None], frame[None], block.array.shape, block.spacing_mm)[0]
