"""Scanner presets, and the paths that their gantries take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.geometry import Detector, Geometry


@dataclass(frozen=True)
class Scanner:
    """A CT scanner, which makes the `Geometry` of a circular, helical or step-and-shoot scan.

    Args:
        detector: Its pixels.
        source_distance_mm: The distance from the source to the axis of rotation.
        detector_distance_mm: The distance from the source to the detector.
        views_per_turn: The number of projections in 360°.
        rotation_time_s: The time of one turn.
        offset_mm: How far the detector is moved sideways, as for a half-fan scan.

    Example:
        >>> scanner = cal.Scanner(cal.Detector(160, 32, 2.0, 2.8, curved=True), 570, 1040, 360, 0.272)
        >>> scanner.helical(turns=2, feed_mm_per_turn=20).shape
        (720, 32, 160)
    """

    detector: Detector
    source_distance_mm: float
    detector_distance_mm: float
    views_per_turn: int
    rotation_time_s: float
    offset_mm: float = 0.0

    def _path(self, times_s: np.ndarray, start_deg: float, table_mm: np.ndarray) -> Geometry:
        pixels = self.detector
        return Geometry(
            pixels,
            self.source_distance_mm,
            self.detector_distance_mm,
            angles_deg=start_deg + 360 * times_s / self.rotation_time_s,
            table_mm=table_mm,
            centre_column=np.array((pixels.columns - 1) / 2 - self.offset_mm / pixels.column_mm),
            centre_row=np.array((pixels.rows - 1) / 2),
            times_s=times_s,
        )

    def _times_s(self, arc_deg: float) -> np.ndarray:
        return np.arange(round(self.views_per_turn * arc_deg / 360)) * self.rotation_time_s / self.views_per_turn

    def circular(self, arc_deg: float = 360, start_deg: float = 0) -> Geometry:
        """An arc with the table at rest at z = 0.

        Args:
            arc_deg: How far the gantry turns.
            start_deg: The angle of the source in the first view, from +x toward +y.
        """
        return self._path(self._times_s(arc_deg), start_deg, np.array(0.0))

    def helical(self, turns: float, feed_mm_per_turn: float, start_deg: float = 0) -> Geometry:
        """A helix centred on z = 0.

        Args:
            turns: The number of turns.
            feed_mm_per_turn: How far the table moves in each.
            start_deg: The angle of the source in the first view, from +x toward +y.
        """
        times_s = self._times_s(360 * turns)
        return self._path(times_s, start_deg, (times_s - times_s.mean()) / self.rotation_time_s * feed_mm_per_turn)

    def step_and_shoot(self, table_mm: Sequence[float], middle_times_s: Sequence[float], arc_deg: float) -> Geometry:
        """One arc at each table position. The gantry keeps turning between them.

        Args:
            table_mm: The height z of each position.
            middle_times_s: The time of the middle of each arc, on the ECG's clock.
            arc_deg: How far the gantry turns at each position.
        """
        shot_s = self._times_s(arc_deg)
        times_s = np.add.outer(np.asarray(middle_times_s), shot_s - shot_s.mean())
        return self._path(times_s.ravel(), 0, np.repeat(table_mm, len(shot_s)))


BRILLIANCE_ICT = Scanner(Detector(672, 128, 1.4083, 1.1404, curved=True), 570, 1040, 2400, 0.272, offset_mm=0.352)
"""A `Scanner` like the Philips Brilliance iCT of the cardiac papers. Its distances and pixel sizes are nominal."""
HALCYON = Scanner(Detector(320, 76, 1.344, 4.032, curved=False), 1000, 1540, 720, 15.0, offset_mm=175)
"""A `Scanner` like the half-fan cone-beam CT of the Varian Halcyon, with 720 views in 15 s."""
