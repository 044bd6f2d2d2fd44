"""Motion scores along vessels, and their summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.centerline import runs_of

FLAG_LEVEL = 3.0
"""From this level on, a stretch of vessel is flagged."""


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

    Args:
        scores_by_phase: What `score_motion` gave for each cardiac phase, by the phase's name.

    Returns:
        The name of the best phase, by the vessel's name.

    Example:
        >>> cal.best_phases({"75 %": scores})
        {'RCA': '75 %'}
    """
    levels: dict[str, dict[str, tuple[bool, float]]] = {}
    for phase, vessels in scores_by_phase.items():
        for vessel in vessels:
            # A phase in which the line mostly misses the vessel has a low level for the wrong reason.
            missed = vessel.on_vessel is not None and bool(vessel.on_vessel.mean() < 0.5)
            levels.setdefault(vessel.name, {})[phase] = missed, vessel.mean_level
    return {name: min(by_phase, key=by_phase.__getitem__) for name, by_phase in levels.items()}
