"""DyPAR+'s dynamic lead model: B-splines, carried between hearts and phases by thin-plate splines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator, make_interp_spline

from ..anatomy.heart import STANDARD_HEART
from ..core.centerline import Centerline
from ..core.errors import InputError, require_choice, require_range
from .wires import STEP_MM, Wire

# Knots in the coordinates of the standard heart, from the vena cava to the tip.
VENA_CAVA = [(-98, 26, 83), (-83, 26, 57), (-68, 27, 31), (-56, 28, 11)]
TEMPLATES = {
    "atrial": [*VENA_CAVA, (-47, 28, -5), (-39, 28, -17), (-29, 32, -18), (-24, 37, -9), (-25, 39, -1), (-28, 39, 6)],
    "ventricular": [
        *VENA_CAVA,
        (-44, 27, -8),
        (-30, 25, -20),
        (-12, 24, -18),
        (8, 24, -16),
        (26, 24, -13),
        (42, 21, -8),
    ],
    "coronary-sinus": [
        *VENA_CAVA,
        *[(-46, 24, -8), (-36, 16, -24), (-26, 2, -30), (-21, -16, -29), (-20, -32, -18), (-10, -41, -8), (14, -43, 0)],
    ],
}
KNOT_PHASES = np.arange(0.05, 1, 0.1)
CONTRACTION = ([0, 0.1, 0.38, 0.48, 0.62, 0.8, 0.92, 1], [0, 0.15, 1, 0.85, 0.35, 0.22, -0.05, 0])
STILL_ANCHORS_MM = 125 * np.vstack([np.eye(3), -np.eye(3), [-0.6, 0, 0.8]])
# From and to, in mm from the tip; then the multiples of the lead's radius and density.
ELECTRODES = [(0, 2.5, 1.05, 3.0), (11, 14.5, 1.1, 2.5)]
COIL = [(19, 72, 1.35, 1.8)]


@dataclass(frozen=True, eq=False)
class Lead:
    """A lead through `knots_mm`, LPS points that end at its tip. `coil` makes it a defibrillator lead."""

    knots_mm: np.ndarray
    diameter_mm: float = 2.0
    density_hu: float = 4500.0
    electrodes: bool = True
    coil: bool = False

    def __post_init__(self) -> None:
        require_range("The lead's diameter in mm", self.diameter_mm, 0.5, 6)
        require_range("The lead's density in HU", self.density_hu, 500, 50_000)
        line = Centerline("lead", self.knots_mm)
        if line.distances_mm[-1] < 5:
            raise InputError("A lead is shorter than 5 mm. Draw it with two or more points, ending at its tip.")
        object.__setattr__(self, "knots_mm", line.points_mm[np.diff(line.distances_mm, prepend=-1) > 1e-3])

    def wire(self, frames_mm: np.ndarray) -> Wire:
        """The lead when its knots are at `frames_mm[frame, knot, 3]`."""
        known_mm = Centerline("", self.knots_mm).distances_mm
        stations_mm = np.linspace(0, known_mm[-1], int(known_mm[-1] / STEP_MM) + 1)
        spline = make_interp_spline(known_mm, frames_mm, k=min(3, len(known_mm) - 1), axis=1)
        scales, from_tip_mm = np.ones((len(stations_mm), 2)), known_mm[-1] - stations_mm
        for near_mm, far_mm, *scale in ELECTRODES * self.electrodes + COIL * self.coil:
            scales[(from_tip_mm >= near_mm) & (from_tip_mm <= far_mm)] = scale
        return Wire(spline(stations_mm), scales[:, 0] * self.diameter_mm / 2, scales[:, 1] * self.density_hu)


def carry(points_mm: np.ndarray, from_mm: np.ndarray, to_mm: np.ndarray) -> np.ndarray:
    """Points after the thin-plate spline that takes one set of landmarks to another."""
    return np.asarray(RBFInterpolator(from_mm, to_mm, kernel="thin_plate_spline", smoothing=10)(points_mm))


def template_knots(name: str, landmarks_mm: np.ndarray, rng: np.random.Generator, slack_mm: float = 2.0) -> np.ndarray:
    """A usual course in the heart that has these `Heart.landmarks_mm`."""
    require_choice("lead", name, TEMPLATES)
    knots_mm = rng.normal(TEMPLATES[name], slack_mm) @ STANDARD_HEART.axes.T
    return carry(knots_mm, STANDARD_HEART.landmarks_mm, landmarks_mm)


def _beat_mm(phases: np.ndarray, stroke_mm: float, rng: np.random.Generator) -> np.ndarray:
    """`[phase, landmark, 3]`: the valves descend, the ventricles narrow as the atria fill, and the heart sways."""
    apical, rightward, outflow = (STANDARD_HEART.landmarks_mm @ np.linalg.inv(STANDARD_HEART.axes).T).T
    narrowing = np.tanh((apical + 18) / 15) / 90
    shortening = np.exp(-(((apical + 15) / 45) ** 2)) * (1 + rightward / 120)
    systole = np.column_stack([shortening, -narrowing * rightward, -narrowing * outflow]) @ STANDARD_HEART.axes.T
    sway = np.sin(2 * np.pi * (phases[:, None] + rng.random(3))) * rng.uniform(0.1, 0.3, 3)
    return stroke_mm * (np.interp(phases, *CONTRACTION)[:, None, None] * systole + sway[:, None])


def beating_wires(
    leads: Sequence[Lead], landmarks_mm: np.ndarray, phase: float, stroke_mm: float, rng: np.random.Generator
) -> list[Wire]:
    """Wires whose time is the cardiac phase, from leads as they lie at `phase`.

    Their knots are placed at ten phases and move straight between them. The valves descend by about `stroke_mm`.
    """
    beat_mm = _beat_mm(KNOT_PHASES, stroke_mm, rng)
    anchors_mm = landmarks_mm.mean(axis=0) + STILL_ANCHORS_MM
    # Frames every 5 % hold both the ten phases and the R peak, where time wraps.
    wanted = np.append(np.linspace(0, 1, 2 * len(KNOT_PHASES) + 1), phase)
    shares = np.stack([np.interp(wanted, KNOT_PHASES, row, period=1) for row in np.eye(len(KNOT_PHASES))], axis=1)
    moves_mm = np.pad(np.tensordot(shares[:-1] - shares[-1], beat_mm, 1), ((0, 0), (0, len(anchors_mm)), (0, 0)))
    known_mm = np.vstack([landmarks_mm, anchors_mm])
    return [
        lead.wire(lead.knots_mm + carry(lead.knots_mm, known_mm, moves_mm.swapaxes(0, 1)).swapaxes(0, 1))
        for lead in leads
    ]
