"""Leads on any course, and the long bright things that are taken for them. All are wires, for one scanner to scan."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...anatomy.sampling import frame_around
from ...anatomy.texture import smooth_field
from ..clutter import stent, sternal_wires, still_wire
from ..leads import Lead
from ..wires import STEP_MM, Wire
from .courses import STRIDE_MM, Terrain
from .scenes import thin_make

THROUGH_MM = 75.0
"""A course of this length leaves the patch."""


def _heading(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0, [1, 0.8, 1.4])


def _wave(wire: Wire, cell_mm: float, rng: np.random.Generator) -> np.ndarray:
    return smooth_field(wire.radii_mm.shape, cell_mm / STEP_MM, rng)


def _hooked(course_mm: np.ndarray, tissue: Terrain, rng: np.random.Generator) -> np.ndarray:
    """The course, ending in the J of an atrial lead. That is as tight as a sternal wire or a valve's ring."""
    ahead = (course_mm[-1] - course_mm[-2]) / np.linalg.norm(course_mm[-1] - course_mm[-2])
    aside, radius_mm = np.cross(ahead, rng.normal(size=3)), rng.uniform(4, 15)
    angles = np.arange(0, rng.uniform(2, 4), STRIDE_MM / radius_mm)[1:]
    turn = np.outer(np.sin(angles), ahead) + np.outer(1 - np.cos(angles), aside / np.linalg.norm(aside))
    turn_mm = course_mm[-1] + radius_mm * turn
    end_mm = tissue.walk(turn_mm[-1], turn_mm[-1] - turn_mm[-2], rng.uniform(8, 28), rng.uniform(0.1, 0.5), rng)
    return np.vstack([course_mm, turn_mm, end_mm[1:]])


def leads(tissue: Terrain, rng: np.random.Generator) -> list[Wire]:
    """One to three, which mostly share a vein. Each is of one make throughout, and some end in the patch."""
    start_mm, heading, wires = tissue.start_mm(rng), _heading(rng), []
    for _ in range(rng.choice([1, 1, 2, 2, 3])):
        if rng.random() < 0.3:
            start_mm, heading = tissue.start_mm(rng), _heading(rng)
        lengths_mm = THROUGH_MM, THROUGH_MM if rng.random() < 0.45 else rng.uniform(8, 40)
        knots_mm = tissue.through(start_mm + rng.normal(0, 2, 3), heading, lengths_mm, rng.uniform(0.02, 0.2), rng)
        diameter_mm, ends = rng.triangular(1.3, 2, 2.9), lengths_mm[1] < THROUGH_MM
        if ends and rng.random() < 0.6:
            knots_mm = _hooked(knots_mm, tissue, rng)
        density_hu = np.clip(rng.lognormal(np.log(5000), 0.5), max(2600, 9000 / diameter_mm**2), 18000)
        if rng.random() < 0.45:
            diameter_mm, density_hu = thin_make(rng)
        lead = Lead(knots_mm, diameter_mm, density_hu, ends and rng.random() < 0.7, rng.random() < 0.12)
        wires.append(lead.wire(lead.knots_mm[None]))
    return wires


def _vein(course_mm: np.ndarray, radius_mm: float, density_hu: float, rng: np.random.Generator) -> list[Wire]:
    """Its width and its filling change all along. Contrast lies in layers, so several strands flatten it."""
    wire, strands = still_wire(course_mm, radius_mm, density_hu), []
    fading = np.exp(rng.uniform(-1.5, 0.3) * np.linspace(0, 1, len(wire.radii_mm)) ** 2)
    widths = np.exp(rng.uniform(0.2, 0.5) * _wave(wire, rng.uniform(5, 18), rng)) * np.sqrt(fading)
    filling, aside = np.exp(rng.uniform(0.15, 0.6) * _wave(wire, rng.uniform(4, 20), rng)) * fading, rng.normal(size=3)
    for number in range(rng.integers(1, 3 + (radius_mm > 1.4))):
        apart_mm = number * radius_mm * widths * (0.9 + 0.4 * _wave(wire, 12, rng))
        points_mm = wire.frames_mm + np.outer(apart_mm, aside / np.linalg.norm(aside))
        strands.append(Wire(points_mm, np.minimum(wire.radii_mm * widths, 4.5), wire.densities_hu * filling))
    return strands


def contrast_veins(tissue: Terrain, rng: np.random.Generator, along_mm: np.ndarray | None = None) -> list[Wire]:
    """A vein of undiluted contrast with its branches; it may be the one that a lead runs along."""
    radius_mm, density_hu = 0.9 * 4 ** rng.random(), 1300 * 5 ** rng.random()
    if along_mm is None:
        lengths_mm = (rng.uniform(15, THROUGH_MM), rng.uniform(15, THROUGH_MM))
        along_mm = tissue.through(tissue.start_mm(rng), _heading(rng), lengths_mm, rng.uniform(0.08, 0.35), rng)
    else:
        radius_mm, density_hu = rng.uniform(2.5, 4.5), 300 * 5 ** rng.random()
    wires = _vein(along_mm, radius_mm, density_hu, rng)
    for start_mm in rng.choice(along_mm, rng.poisson(1.8)):
        course_mm = tissue.walk(start_mm, _heading(rng), rng.uniform(8, 60), rng.uniform(0.15, 0.45), rng)
        wires += _vein(course_mm, rng.uniform(0.6, 1.8), density_hu * rng.uniform(0.5, 1.3), rng)
    return wires


def artery(tissue: Terrain, rng: np.random.Generator) -> list[Wire]:
    """An artery with contrast is as smooth as a dim lead, but wider, and it tapers and branches."""
    radius_mm, density_hu = rng.uniform(1.1, 2.6), rng.uniform(250, 850)
    lengths_mm = rng.uniform(25, THROUGH_MM), rng.uniform(25, THROUGH_MM)
    trunk_mm = tissue.through(tissue.start_mm(rng), _heading(rng), lengths_mm, rng.uniform(0.05, 0.25), rng)
    wires = [still_wire(trunk_mm, radius_mm, density_hu)]
    for start_mm in rng.choice(trunk_mm, rng.poisson(1.5)):
        branch_mm = tissue.walk(start_mm, _heading(rng), rng.uniform(10, 50), 0.2, rng)
        wires.append(still_wire(branch_mm, 0.6 * radius_mm, density_hu))
    return [replace(wire, radii_mm=wire.radii_mm * np.linspace(1, 0.6, len(wire.radii_mm))) for wire in wires]


def cables(skin: Terrain, rng: np.random.Generator) -> list[Wire]:
    courses_mm = [
        skin.through(skin.start_mm(rng), _heading(rng), (THROUGH_MM, rng.uniform(10, 110)), 0.12, rng)
        for _ in range(rng.integers(1, 4))
    ]
    return [still_wire(course_mm, rng.uniform(0.3, 1.1), rng.uniform(3e3, 16e3)) for course_mm in courses_mm]


def _ring(middle_mm: np.ndarray, rng: np.random.Generator) -> list[Wire]:
    """A valve's ring, closed or open, flat or with three posts."""
    axis, angles = _heading(rng), np.linspace(0, rng.choice([5.2, 6.3, 6.3]), 25)
    ring_mm = rng.uniform(9, 18) * np.column_stack([np.cos(angles), rng.uniform(0.7, 1) * np.sin(angles), 0 * angles])
    ring_mm[:, 2] = rng.choice([0, 1, 5]) * np.cos(3 * angles)
    ring_mm = middle_mm + ring_mm @ frame_around(axis / np.linalg.norm(axis), np.ones(3)).T
    return [still_wire(ring_mm, rng.uniform(0.4, 1.6), rng.uniform(2500, 12000))]


def _generator(middle_mm: np.ndarray, rng: np.random.Generator) -> list[Wire]:
    """A pulse generator's flat can, of rods side by side whose density differs as battery and circuits do."""
    frame, half_mm, radius_mm = Rotation.random(random_state=rng).as_matrix(), rng.uniform(18, 30), rng.uniform(3, 5)
    offsets_mm = np.arange(-0.8 * half_mm, 0.8 * half_mm, 1.5 * radius_mm)
    rods_mm = [np.outer([-1, 0, 1], [np.sqrt(half_mm**2 - mm**2), 0, 0]) + [0, mm, 0] for mm in offsets_mm]
    return [still_wire(middle_mm + rod_mm @ frame, radius_mm, rng.uniform(1500, 7000)) for rod_mm in rods_mm]


def implant(tissue: Terrain, rng: np.random.Generator) -> list[Wire]:
    """Sternal wires, a stent, a valve, a generator, clips, a spinal rod, or a catheter or calcified artery."""
    kind, start_mm = rng.choice(7, p=[0.21, 0.15, 0.12, 0.05, 0.19, 0.05, 0.23]), tissue.start_mm(rng)
    if kind < 4:
        return (sternal_wires, stent, _ring, _generator)[kind](start_mm, rng)
    lengths_mm = (rng.uniform(10, THROUGH_MM), rng.uniform(10, THROUGH_MM))
    if kind == 5:
        ends_mm = start_mm + np.outer([-lengths_mm[0], 0, lengths_mm[1]], rng.normal([0, 0, 1], 0.2))
        return [still_wire(ends_mm, rng.uniform(2.4, 3.2), rng.uniform(6e3, 14e3))]
    course_mm = tissue.through(start_mm, _heading(rng), lengths_mm, rng.uniform(0.05, 0.25), rng)
    if kind == 6:
        radius_mm, lumpiness = rng.uniform(0.7, 1.3), rng.choice([0, 0.7])
        wire = still_wire(
            course_mm, radius_mm, rng.uniform(400, 1200) / (1 if lumpiness else max(1.2 * radius_mm**2, 1))
        )
        lumps = np.exp(lumpiness * _wave(wire, 3, rng))
        return [replace(wire, densities_hu=wire.densities_hu * lumps)]
    places_mm, radius_mm = course_mm[rng.random(len(course_mm)) < rng.uniform(0.2, 1)], rng.uniform(0.25, 0.7)
    spans_mm = rng.normal(0, 1, places_mm.shape) + 0.5
    return [
        still_wire(place_mm + np.outer([-1.5, 0, 1.5], span / np.linalg.norm(span)), radius_mm, rng.uniform(4e3, 14e3))
        for place_mm, span in zip(places_mm + rng.normal(0, 1.2, places_mm.shape), spans_mm, strict=True)
    ]
