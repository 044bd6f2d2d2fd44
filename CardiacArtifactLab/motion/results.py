"""What a motion correction returns."""

from dataclasses import dataclass

import numpy as np

from ..core.volume import Volume
from .scores import VesselScores

CORRECTED = "corrected"
STILL = "unchanged: little motion"
NO_VIEW_ANGLE = "unchanged: view angle unclear"
NOT_BETTER = "unchanged: score did not improve"


@dataclass(frozen=True)
class Shot:
    """Slices from `start_mm` to `end_mm` along the scanner's axis that were measured in one heartbeat.

    `view_angle_deg`, from +x toward +y, is the direction along the detector in the middle of the scan. `agreement`
    is 1 when all centerline points see the same angle and near 0 when they see none.
    """

    start_mm: float
    end_mm: float
    view_angle_deg: float
    overscan_deg: float
    agreement: float

    def holds(self, points_mm: np.ndarray) -> np.ndarray:
        return (points_mm[:, 2] >= self.start_mm) & (points_mm[:, 2] < self.end_mm)


@dataclass(frozen=True, eq=False)
class VesselCorrection:
    """One vessel, at the points of its scores.

    A point moved by `velocity_mm * t + curvature_mm * t²` in LPS, with t in half turns of the gantry from the
    middle of the scan. A volume cannot tell the sign of t, so there it runs with increasing view angle.
    `outcome` says for each point whether it was corrected, and if not, why.
    """

    before: VesselScores
    after: VesselScores
    velocity_mm: np.ndarray
    curvature_mm: np.ndarray
    outcome: list[str]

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
            "why_unchanged": ", ".join(sorted({text.split(": ")[1] for text in self.outcome if text != CORRECTED})),
        }


@dataclass(frozen=True, eq=False)
class MotionCorrection:
    """The corrected volume, the result for each vessel, and the shots that were assumed.

    `original` is the input volume, or a raw scan's plain reconstruction; `volume` has its grid.
    """

    volume: Volume
    original: Volume
    vessels: list[VesselCorrection]
    shots: list[Shot]
