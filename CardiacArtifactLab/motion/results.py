"""What scoring and correcting coronary motion return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.centerline import runs_of
from ..core.volume import Volume

FLAG_LEVEL = 3.0
"""From this level on, a stretch of vessel is flagged."""
MISSING_LEVEL, USUAL_SHORTFALL = 8.0, 0.15
"""What a phase lacks of a vessel counts as this level, beyond the share by which found lengths differ anyway."""
MAIN_ARTERIES = ("RCA", "LAD", "LCX")
REGIONS = ("heart", "vessels")
OUTLINE_LABELS = {"Heart": 1, "Aorta": 2, "Still wall": 3}
CORRECTED = "corrected"
REALIGNED = "realigned"
STILL = "unchanged: little motion"
NO_VESSEL = "unchanged: no vessel seen"
NO_VIEW_ANGLE = "unchanged: view angle unclear"
NOT_BETTER = "unchanged: score did not improve"


@dataclass(frozen=True)
class FlaggedSegment:
    start_mm: float
    end_mm: float
    peak_level: float


@dataclass(frozen=True, eq=False)
class VesselScores:
    """The motion scores of one vessel, at points about 1 mm apart.

    Args:
        name: The vessel's name.
        distance_mm: Each point's distance along the vessel, in mm.
        points_mm: The points in LPS millimetres, `[point, 3]`.
        probability: The probability of a severe artifact, from 0 to 1.
        level: The artifact level, from 0 (none) to 10.
        spread: The standard deviation of the level between the networks of the ensemble.
        entropy: The entropy of the cross-section's histogram, from 0 to 1.
        positivity: The undershoot below soft tissue, in HU.
        step_mm: The stair step across the vessel in mm at a seam between two heartbeats, and 0 elsewhere.
        on_vessel: Whether a vessel was seen there. Where none was, the level and the probability are 0.

    Example:
        >>> flagged_mm = scores[0].distance_mm[scores[0].level >= 3]
    """

    name: str
    distance_mm: np.ndarray
    points_mm: np.ndarray
    probability: np.ndarray
    level: np.ndarray
    spread: np.ndarray
    entropy: np.ndarray
    positivity: np.ndarray
    step_mm: np.ndarray | None = None
    on_vessel: np.ndarray | None = None

    @property
    def flagged_segments(self) -> list[FlaggedSegment]:
        """The stretches whose level is 3 or more."""
        return [
            FlaggedSegment(
                float(self.distance_mm[run][0]), float(self.distance_mm[run][-1]), float(self.level[run].max())
            )
            for run in runs_of(self.level >= FLAG_LEVEL)
        ]

    @property
    def mean_level(self) -> float:
        """The mean level of the points that lie on a vessel; 0 if none does."""
        levels = self.level if self.on_vessel is None else self.level[self.on_vessel]
        return float(levels.mean()) if len(levels) else 0.0

    @property
    def summary(self) -> dict[str, str | float]:
        """The vessel as one row of a table."""
        return {
            "vessel": self.name,
            "length_mm": round(float(self.distance_mm[-1]), 1),
            "mean_level": round(self.mean_level, 2),
            "max_level": round(float(self.level.max()), 2),
            "flagged_percent": round(100 * float((self.level >= FLAG_LEVEL).mean()), 1),
        }

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns of the CSV file, by name."""
        x, y, z = self.points_mm.T
        measures = {name: getattr(self, name) for name in ("probability", "level", "spread", "entropy", "positivity")}
        checks = {name: 1 * values for name in ("step_mm", "on_vessel") if (values := getattr(self, name)) is not None}
        return {"distance_mm": self.distance_mm, "x": x, "y": y, "z": z, **measures, **checks}


def best_phases(scores_by_phase: Mapping[str, Sequence[VesselScores]]) -> dict[str, str]:
    """For each vessel, the phase in which its mean level is lowest.

    A torn stretch is often not found at all. So where a phase has much less of the vessel than the longest, what it
    lacks counts as a severe artifact.

    Args:
        scores_by_phase: What `score_motion` gave for each cardiac phase, by the phase's name.

    Returns:
        The name of the best phase, by the vessel's name.

    Example:
        >>> cal.best_phases({"75 %": scores})
        {'RCA': '75 %'}
    """
    found: dict[str, dict[str, VesselScores]] = {}
    for phase, vessels in scores_by_phase.items():
        for vessel in vessels:
            found.setdefault(vessel.name, {})[phase] = vessel
    best = {}
    for name, by_phase in found.items():
        seen = {phase: len(v.level) if v.on_vessel is None else int(v.on_vessel.sum()) for phase, v in by_phase.items()}
        due = max((1 - USUAL_SHORTFALL) * max(seen.values()), 1)
        levels = {
            phase: np.interp(seen[phase] / due, [0, 1], [max(MISSING_LEVEL, vessel.mean_level), vessel.mean_level])
            for phase, vessel in by_phase.items()
        }
        best[name] = min(levels, key=levels.__getitem__)
    return best


@dataclass(frozen=True)
class Shot:
    """A stack of slices that were measured in one heartbeat.

    Args:
        start_mm: Where it starts along the scanner's axis, in mm.
        end_mm: Where it ends, in mm.
        view_angle_deg: The direction along the (first) detector in the middle of the scan and of the stack, in degrees
            from +x toward +y. An image gives it up to half a turn, or up to a quarter turn with two tubes.
        overscan_deg: The arc over which the two ends of the scan were blended, in degrees.
        agreement: 1 when all centerline points see this view angle, and near 0 when they see others. It is 0 when the
            shot is too still to show its view angle.
        tubes: 1, or 2 for a dual-source scan.
        turn_deg_per_mm: How far the view angle turns for each mm toward the head, in degrees.
        moved_mm: How far realignment moved its vessels on average, in mm.

    Example:
        >>> correction.shots[0].tubes
        1
    """

    start_mm: float
    end_mm: float
    view_angle_deg: float
    overscan_deg: float
    agreement: float
    tubes: int = 1
    turn_deg_per_mm: float = 0.0
    moved_mm: float = 0.0

    def view_angles_deg(self, heights_mm: np.ndarray | float) -> np.ndarray:
        """The view angle at some heights, in degrees.

        Args:
            heights_mm: Places along the scanner's axis, in mm.
        """
        return self.view_angle_deg + self.turn_deg_per_mm * (np.asarray(heights_mm) - (self.start_mm + self.end_mm) / 2)

    def holds(self, points_mm: np.ndarray) -> np.ndarray:
        """Which points lie in the stack.

        Args:
            points_mm: Points `[n, 3]` in mm, whose z is along the scanner's axis.
        """
        return (points_mm[:, 2] >= self.start_mm) & (points_mm[:, 2] < self.end_mm)


@dataclass(frozen=True, eq=False)
class VesselCorrection:
    """One vessel, at the points of its scores.

    The parabola nearest to a point's path is `velocity_mm * t + curvature_mm * t²` in LPS, with t in half turns of
    the gantry from the middle of the scan. A volume cannot tell the sign of t, so there it runs with increasing
    view angle.
    `path_mm` is the length of the path itself, and `moved_mm` how far realignment moved the point.
    The points of `after` have been moved onto the sharpened artery.
    `outcome` says for each point whether it was corrected, and if not, why.
    """

    before: VesselScores
    after: VesselScores
    velocity_mm: np.ndarray
    curvature_mm: np.ndarray
    outcome: list[str]
    path_mm: np.ndarray | None = None
    moved_mm: np.ndarray | None = None

    @property
    def summary(self) -> dict[str, str | float]:
        before, after = self.before.summary, self.after.summary
        return {
            "vessel": before["vessel"],
            "length_mm": before["length_mm"],
            "mean_level_before": before["mean_level"],
            "mean_level_after": after["mean_level"],
            "flagged_percent_before": before["flagged_percent"],
            "flagged_percent_after": after["flagged_percent"],
            "corrected_percent": round(100 * self.outcome.count(CORRECTED) / len(self.outcome), 1),
            "why_unchanged": ", ".join(sorted({text.split(": ")[1] for text in self.outcome if ": " in text})),
        }


@dataclass(frozen=True, eq=False)
class MotionCorrection:
    """What `correct_motion` returns.

    Args:
        volume: The corrected volume, on the grid of `original`.
        original: The input volume, or a raw scan's plain reconstruction.
        vessels: For each vessel, its scores `before` and `after`, its motion, and each point's `outcome`.
        shots: The stacks of slices that hold centerline points, from the feet up.
        outline: If the heart was outlined, a coarse label map: 1 is the heart, 2 the aorta and 3 the still wall.
        warning: Which main arteries were not found, or much too short; empty if none.

    Example:
        >>> gain = correction.vessels[0].before.level - correction.vessels[0].after.level
    """

    volume: Volume
    original: Volume
    vessels: list[VesselCorrection]
    shots: list[Shot]
    outline: Volume | None = None
    warning: str = ""

    @property
    def protocol(self) -> str:
        """The kind of scan that was assumed, as a sentence."""
        count, first = len(self.shots), self.shots[0]
        if not any(shot.agreement for shot in self.shots):
            seams = f", though it has {count - 1} seam{'s' * (count > 2)}" * (count > 1)
            return f"The vessels are too still to show the protocol of the scan{seams}."
        turning = f", with a view angle that turns {first.turn_deg_per_mm:.1f}° per mm" if first.turn_deg_per_mm else ""
        tubes = "one tube" if first.tubes == 1 else "two tubes"
        return f"The vessels lie in {count} shot{'s' * (count > 1)} of a scan with {tubes}{turning}."
