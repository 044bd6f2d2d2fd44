"""The shape of a procedural heart and its coronary tree.

Heart coordinates are millimetres toward the apex, toward the right ventricle, and toward the outflow tracts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from .vessels import Vessel, vessel_through, with_random_disease

Coordinates = tuple[np.ndarray, np.ndarray, np.ndarray]

# Centre and semi-axes of each chamber's outer wall.
CHAMBERS = {
    "left ventricle": ((16, -10, 0), (48, 32, 32)),
    "right ventricle": ((12, 16, -2), (42, 29, 32)),
    "left atrium": ((-42, -19, 2), (22, 25, 23)),
    "right atrium": ((-38, 24, -10), (24, 24, 26)),
}
AORTIC_ROOT = np.array([-24.0, 5.0, 27.0])

# Parent, first and last radius in mm, and the course as (mm toward the apex, degrees around the long axis).
# A main artery starts at an offset from the aortic root; a branch where its parent is nearest.
CORONARIES = {
    "RCA": ((1, 12, 3), 1.9, 1.2, [(-17, 50), (-17, 75), (-16, 100), (-16, 125), (-16, 150), (-12, 172), (8, 178)]),
    "LAD": ((2, -12, 4), 2.0, 0.9, [(-8, -28), (8, -18), (22, -8), (36, -2), (48, 0), (57, -10)]),
    "LCX": ("LAD", 1.7, 1.0, [(-19, -45), (-21, -68), (-21, -92), (-21, -116), (-19, -140)]),
    "D1": ("LAD", 1.2, 0.7, [(14, -34), (26, -50), (40, -62)]),
    "OM1": ("LCX", 1.2, 0.7, [(-10, -88), (6, -96), (24, -104)]),
    "AM": ("RCA", 1.1, 0.7, [(-6, 102), (10, 104), (26, 98)]),
}


@dataclass(frozen=True, eq=False)
class Heart:
    """`axes` takes heart coordinates to LPS, scale included; the origin is shared."""

    axes: np.ndarray
    chambers: dict[str, tuple[np.ndarray, np.ndarray]]

    def chamber_distance(self, name: str, at: Coordinates) -> np.ndarray:
        """Approximate signed distance to a chamber's outer wall."""
        centre, semi_axes = self.chambers[name]
        return ellipsoid_distance(at, centre, semi_axes)

    @property
    def landmarks_mm(self) -> np.ndarray:
        """Points that correspond between hearts: the centre and the six poles of each chamber."""
        poles = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        return np.vstack([centre + poles * semi_axes for centre, semi_axes in self.chambers.values()]) @ self.axes.T


_APEX, _RIGHTWARD = np.array([0.61, -0.61, -0.5]), np.array([-0.707, -0.707, 0.0])
STANDARD_HEART = Heart(
    np.stack([_APEX, _RIGHTWARD, np.cross(_RIGHTWARD, _APEX)], axis=1),
    {name: (np.array(centre), np.array(semi_axes)) for name, (centre, semi_axes) in CHAMBERS.items()},
)


def ellipsoid_distance(at: Coordinates, centre: np.ndarray, semi_axes: np.ndarray) -> np.ndarray:
    squared = sum(((axis - float(c)) / float(r)) ** 2 for axis, c, r in zip(at, centre, semi_axes, strict=True))
    return (np.sqrt(squared) - 1) * float(np.median(semi_axes))


def random_heart(rng: np.random.Generator) -> Heart:
    axes = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix() @ STANDARD_HEART.axes * rng.uniform(0.88, 1.05)
    chambers = {
        name: (centre + rng.normal(0, 1.2, 3), rng.uniform(0.93, 1.07, 3) * semi_axes)
        for name, (centre, semi_axes) in CHAMBERS.items()
    }
    return Heart(axes, chambers)


def _on_surface(heart: Heart, apical_mm: float, around_deg: float, clearance_mm: float) -> np.ndarray:
    radii = np.arange(0, 80, 0.25)
    around = np.radians(around_deg)
    ray = (np.full_like(radii, apical_mm), radii * np.sin(around), radii * np.cos(around))
    distance_mm = np.min([heart.chamber_distance(name, ray) for name in heart.chambers], axis=0)
    outermost = np.flatnonzero(distance_mm <= max(clearance_mm, distance_mm.min()))[-1]
    return np.array([axis[outermost] for axis in ray])


def random_coronaries(heart: Heart, rng: np.random.Generator) -> list[Vessel]:
    """A branching tree in the heart's grooves, in LPS. The RCA and LAD each have a stenosis."""
    vessels: dict[str, Vessel] = {}
    for name, (start, first_mm, last_mm, course) in CORONARIES.items():
        surface = [
            _on_surface(heart, apical + rng.normal(0, 1.5), around + rng.normal(0, 2.5), rng.uniform(2.5, 4.5))
            for apical, around in course
        ]
        waypoints_mm = np.array(surface) @ heart.axes.T
        if isinstance(start, str):
            parent_mm = vessels[start].centerline.points_mm
            nearest = int(np.linalg.norm(parent_mm - waypoints_mm[0], axis=1).argmin())
            first_point_mm = parent_mm[max(nearest - 12, 10)]
        else:
            first_point_mm = heart.axes @ (AORTIC_ROOT + start)
        calibre = rng.uniform(0.85, 1.15)
        vessel = vessel_through(name, np.vstack([first_point_mm, waypoints_mm]), first_mm * calibre, last_mm * calibre)
        main = name in ("RCA", "LAD")
        vessels[name] = with_random_disease(vessel, int(main), int(rng.integers(main, 3 if main else 2)), rng)
    return list(vessels.values())
