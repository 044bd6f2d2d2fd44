"""Paths along which a coronary moves: CoMoFACT's three models (Lossau's dissertation, sections 4.2 and 5.2), and two
for the long, curved paths of real hearts.

In CoMoFACT's models, `strength` is the displacement in mm over 20 % of a heartbeat; the two constant ones scale it by
60 bpm / heart rate, so that a strength means one speed in every patient.
"""

from dataclasses import dataclass

import numpy as np

from ...core.errors import require_range
from .spectrum import TIMES, path_at

KNOT_PHASES = np.linspace(-0.1, 0.1, 5)


@dataclass(frozen=True)
class ScanTiming:
    heart_rate_bpm: float = 60.0
    rotation_time_s: float = 0.272

    def __post_init__(self) -> None:
        require_range("The heart rate in bpm", self.heart_rate_bpm, 20, 250)
        require_range("The rotation time in seconds", self.rotation_time_s, 0.1, 2)

    def path(self, knots_mm: np.ndarray, times: np.ndarray = TIMES) -> np.ndarray:
        """The path through five displacements at `KNOT_PHASES` of the heartbeat; it rests beyond them."""
        phases = times * self.rotation_time_s / 2 * self.heart_rate_bpm / 60
        return np.stack([np.interp(phases, KNOT_PHASES, axis) for axis in knots_mm.T], axis=1)

    def constant_knots(self, strength: float, direction: np.ndarray) -> np.ndarray:
        return strength * 60 / self.heart_rate_bpm * KNOT_PHASES[:, None] / 0.2 * direction


MM_PER_HALF_TURN_PER_STRENGTH = ScanTiming().rotation_time_s / 2 / 0.2


def in_plane_direction(angle_deg: float) -> np.ndarray:
    return np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0.0])


@dataclass(frozen=True)
class PiecewiseLinearMotion:
    """A random 3D path of four straight legs, over 20 % of a heartbeat.

    Args:
        strength: The distance in mm between its two most distant corners, from 0 to 20.
        seed: Decides the path.

    References:
        CoMoFACT, in Lossau's dissertation; see the README.

    Example:
        >>> motion = cal.PiecewiseLinearMotion(8, seed=1)
    """

    strength: float
    seed: int = 0

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        """The displacements in mm at -10, -5, 0, 5 and 10 % of the heartbeat from the middle of the scan.

        Args:
            tangent: The vessel's direction, a unit vector.
            view_angle_deg: The scan's view angle in degrees.
            timing: The heart rate and the rotation time.
        """
        corners = np.random.default_rng(self.seed).uniform(-1, 1, (5, 3))
        corners[2] = 0
        return self.strength * corners / np.linalg.norm(corners[:, None] - corners, axis=2).max()


@dataclass(frozen=True)
class OrthogonalMotion:
    """Constant motion across both the vessel and the view direction, which blurs the most.

    Args:
        strength: The displacement in mm over 20 % of a heartbeat at 60 bpm, from 0 to 20.

    References:
        CoMoFACT, in Lossau's dissertation; see the README.

    Example:
        >>> motion = cal.OrthogonalMotion(6)
    """

    strength: float

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        """The displacements in mm at -10, -5, 0, 5 and 10 % of the heartbeat from the middle of the scan.

        Args:
            tangent: The vessel's direction, a unit vector.
            view_angle_deg: The scan's view angle in degrees.
            timing: The heart rate and the rotation time.
        """
        direction = np.cross(tangent, in_plane_direction(view_angle_deg))
        if np.linalg.norm(direction) < 1e-6:
            direction = in_plane_direction(view_angle_deg + 90)
        return timing.constant_knots(self.strength, direction / np.linalg.norm(direction))


@dataclass(frozen=True)
class AxialMotion:
    """Constant motion in the axial plane.

    Args:
        strength: The displacement in mm over 20 % of a heartbeat at 60 bpm, from 0 to 20.
        angle_deg: Its direction, in degrees from the view direction.

    References:
        CoMoFACT, in Lossau's dissertation; see the README.

    Example:
        >>> motion = cal.AxialMotion(7, angle_deg=80)
    """

    strength: float
    angle_deg: float = 90.0

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        """The displacements in mm at -10, -5, 0, 5 and 10 % of the heartbeat from the middle of the scan.

        Args:
            tangent: The vessel's direction, a unit vector.
            view_angle_deg: The scan's view angle in degrees.
            timing: The heart rate and the rotation time.
        """
        return timing.constant_knots(self.strength, in_plane_direction(view_angle_deg + self.angle_deg))


@dataclass(frozen=True)
class CurvedMotion:
    """A random smooth 3D path, which bends and may turn back.

    Args:
        strength: The length in mm of the path during half a turn of the gantry, from 0 to 20.
        seed: Decides the path.

    Example:
        >>> motion = cal.CurvedMotion(14, seed=1)
    """

    strength: float
    seed: int = 0


@dataclass(frozen=True)
class SuddenMotion:
    """A random curved 3D path, most of which is travelled in one burst, as when the atria contract.

    Args:
        strength: The length in mm of the path during half a turn of the gantry, from 0 to 20.
        seed: Decides the path.

    Example:
        >>> motion = cal.SuddenMotion(14, seed=1)
    """

    strength: float
    seed: int = 0


MotionModel = PiecewiseLinearMotion | OrthogonalMotion | AxialMotion | CurvedMotion | SuddenMotion


def random_path(length_mm: float, tubes: int, rng: np.random.Generator, sudden_share: float = 0.5) -> np.ndarray:
    """A path that is `length_mm` long during the scan: steady or sudden, straight, curved or turning back."""
    lead = rng.normal(0, 0.018, 2)  # In a fan beam, a ray off the isocentre is measured a little early or late.
    times = tubes * (TIMES + lead[0] * np.cos(np.pi * TIMES) + lead[1] * np.sin(np.pi * TIMES))
    powers = np.clip(times, -0.75, 0.75)[:, None] ** np.arange(4)
    burst = rng.uniform(0.5, 1) * (rng.random() < sudden_share)
    speed = 1 - burst + burst / np.cosh((times - rng.normal(0, 0.25)) / rng.uniform(0.15, 0.5)) ** 2
    axes = np.array([1, 1, rng.uniform(0, 0.7) * (rng.random() < 0.8)])
    sizes = np.array([1, *rng.random() ** 1.3 * np.array([2.5, 3.5, 5])])[:, None]
    path_mm = np.cumsum(speed[:, None] * (powers @ (rng.normal(size=(4, 3)) * sizes * axes)), axis=0)
    during_mm = path_mm[np.abs(TIMES) <= 0.5 / tubes]
    return (path_mm - path_mm[len(TIMES) // 2]) * length_mm / np.linalg.norm(np.diff(during_mm, axis=0), axis=1).sum()


def path_of(
    model: MotionModel, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming, times: np.ndarray = TIMES
) -> np.ndarray:
    """A model's displacements `[time, 3]` in mm, for a vessel that runs along `tangent`."""
    if isinstance(model, CurvedMotion | SuddenMotion):
        rng = np.random.default_rng(model.seed)
        return path_at(random_path(model.strength, 1, rng, isinstance(model, SuddenMotion)), times)
    return timing.path(model.knots_mm(tangent, view_angle_deg, timing), times)
