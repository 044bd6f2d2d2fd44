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
    """Scores at points about 1 mm apart.

    `probability` is that of a severe artifact, `level` runs from 0 (none) to 10, and `spread` is the standard
    deviation of the level between the networks of the ensemble.
    """

    name: str
    distance_mm: np.ndarray
    points_mm: np.ndarray
    probability: np.ndarray
    level: np.ndarray
    spread: np.ndarray
    entropy: np.ndarray
    positivity: np.ndarray

    @property
    def flagged_segments(self) -> list[FlaggedSegment]:
        return [
            FlaggedSegment(
                float(self.distance_mm[run][0]), float(self.distance_mm[run][-1]), float(self.level[run].max())
            )
            for run in runs_of(self.level >= FLAG_LEVEL)
        ]

    @property
    def summary(self) -> dict[str, str | float]:
        return {
            "vessel": self.name,
            "length_mm": round(float(self.distance_mm[-1]), 1),
            "mean_level": round(float(self.level.mean()), 2),
            "max_level": round(float(self.level.max()), 2),
            "flagged_percent": round(100 * float((self.level >= FLAG_LEVEL).mean()), 1),
        }

    @property
    def columns(self) -> dict[str, np.ndarray]:
        x, y, z = self.points_mm.T
        measures = {name: getattr(self, name) for name in ("probability", "level", "spread", "entropy", "positivity")}
        return {"distance_mm": self.distance_mm, "x": x, "y": y, "z": z, **measures}


def best_phases(scores_by_phase: Mapping[str, Sequence[VesselScores]]) -> dict[str, str]:
    """For each vessel, the phase in which its mean level is lowest."""
    levels: dict[str, dict[str, float]] = {}
    for phase, vessels in scores_by_phase.items():
        for vessel in vessels:
            levels.setdefault(vessel.name, {})[phase] = float(vessel.level.mean())
    return {name: min(by_phase, key=by_phase.__getitem__) for name, by_phase in levels.items()}
