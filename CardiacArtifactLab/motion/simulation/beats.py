"""The heartbeats of a simulated scan: the slices that each one measures, and how."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import require_choice, require_range
from ..physics.paths import CurvedMotion, MotionModel, PiecewiseLinearMotion, SuddenMotion
from ..results import Shot

THINNEST_STACK_MM = 4.0


@dataclass(frozen=True, eq=False)
class Beat:
    """During this beat the heart lies `apart_mm` from its place."""

    number: int
    shot: Shot
    apart_mm: np.ndarray

    def own(self, model: MotionModel) -> MotionModel:
        """A random model takes another path in every beat. The others turn with the view angle."""
        if self.number and isinstance(model, PiecewiseLinearMotion | CurvedMotion | SuddenMotion):
            return replace(model, seed=int(np.random.default_rng([model.seed, self.number]).integers(2**31)))
        return model


def plan_beats(
    height_range_mm: list[float],
    view_angle_deg: float,
    overscan_deg: float,
    tubes: int,
    turn_deg_per_mm: float,
    stack_mm: float,
    step_mm: float,
    seed: int,
) -> list[Beat]:
    """From the feet up. The first has the given view angle and lies in place; the seed decides for the others."""
    require_range("The view angle in degrees", view_angle_deg, -360, 360)
    require_range("The overscan in degrees", overscan_deg, 0, 90)
    require_choice("number of tubes", str(tubes), ("1", "2"))
    require_range("The turn of the view angle in degrees per mm", turn_deg_per_mm, -20, 20)
    require_range("The thickness of a stack in mm", stack_mm or THINNEST_STACK_MM, THINNEST_STACK_MM, 500)
    require_range("The step in mm", step_mm, 0, 10)
    require_range("The seed", seed, 0, 2**63)
    (low_mm, high_mm), rng, beats = height_range_mm, np.random.default_rng([seed, 4]), []
    starts_mm = np.arange(low_mm, high_mm, stack_mm or high_mm - low_mm + 1).tolist()
    for number, ends_mm in enumerate(zip(starts_mm, [*starts_mm[1:], high_mm], strict=True)):
        angle_deg, direction = rng.uniform(0, 180), rng.normal(size=3) * [1, 1, 0.5]
        shot = Shot(*ends_mm, angle_deg if number else view_angle_deg, overscan_deg, 1.0, int(tubes), turn_deg_per_mm)
        beats.append(Beat(number, shot, number % 2 * step_mm * direction / np.linalg.norm(direction)))
    return beats
