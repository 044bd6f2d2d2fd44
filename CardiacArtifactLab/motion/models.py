"""CoMoFACT's three motion models (Lossau's dissertation, sections 4.2 and 5.2).

A model's `strength` is its displacement in mm over 20 % of a heartbeat; the two constant models scale it by
60 bpm / heart rate, so that a strength means one speed in every patient.
"""

from dataclasses import dataclass

import numpy as np

from ..core.errors import require_range
from .spectrum import TIMES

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
    """A random 3D path of four legs, whose two most distant corners are `strength` mm apart."""

    strength: float
    seed: int = 0

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        corners = np.random.default_rng(self.seed).uniform(-1, 1, (5, 3))
        corners[2] = 0
        return self.strength * corners / np.linalg.norm(corners[:, None] - corners, axis=2).max()


@dataclass(frozen=True)
class OrthogonalMotion:
    """Constant motion across both the vessel and the view direction, which blurs the most."""

    strength: float

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        direction = np.cross(tangent, in_plane_direction(view_angle_deg))
        if np.linalg.norm(direction) < 1e-6:
            direction = in_plane_direction(view_angle_deg + 90)
        return timing.constant_knots(self.strength, direction / np.linalg.norm(direction))


@dataclass(frozen=True)
class AxialMotion:
    """Constant motion in the axial plane, `angle_deg` from the view direction."""

    strength: float
    angle_deg: float = 90.0

    def knots_mm(self, tangent: np.ndarray, view_angle_deg: float, timing: ScanTiming) -> np.ndarray:
        return timing.constant_knots(self.strength, in_plane_direction(view_angle_deg + self.angle_deg))


MotionModel = PiecewiseLinearMotion | OrthogonalMotion | AxialMotion
