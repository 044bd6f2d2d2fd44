"""Wedge rebinning: from fans to views whose rays are parallel when seen along z."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.kernels import kernel
from ..core.scan import Scan
from .redundancy import is_full_turn, is_half_fan

MOST_FOCAL_SPOTS = 8


@dataclass(frozen=True, eq=False)
class Sweep:
    """The views of one focal spot in one unbroken rotation, in the order of rising angle.

    `angles` are the source's, in radians, and `fan` is each column's angle from the ray through the axis.
    """

    views: np.ndarray
    angles: np.ndarray
    fan: np.ndarray
    vectors: np.ndarray
    closed: bool

    @property
    def radius_mm(self) -> float:
        return float(np.hypot(*self.vectors[0, :2]))

    @property
    def span(self) -> tuple[float, float]:
        """The wedge angles for which every ray was measured."""
        if self.closed:
            return self.angles[0], self.angles[0] + 2 * np.pi - 1e-9
        return self.angles[0] - self.fan[0], self.angles[-1] - self.fan[-1]

    def at(self, angles: np.ndarray, per_view: np.ndarray) -> np.ndarray:
        """A value of each of the scan's views, at source angles of this sweep."""
        return np.interp(angles, self.angles, per_view[self.views])


def find_sweeps(geometry: Geometry) -> list[Sweep]:
    if is_half_fan(geometry) or np.ptp(geometry.centre_column) > 0.6:
        raise InputError("Wedge rebinning needs a centred, steady detector. Use the method fdk or sart-tv.")
    steps_deg, feeds_mm = np.abs(np.diff(geometry.angles_deg)), np.abs(np.diff(geometry.table_mm))
    if len(steps_deg) < 8:
        raise InputError("The scan has too few views: its arc is too short. Give all views of the scan.")
    breaks = (steps_deg > 4 * np.median(steps_deg)) | (feeds_mm > 4 * np.median(feeds_mm) + 1)
    spots, spot_of_view = np.unique(geometry.source_shift_mm.round(3) + 0.0, axis=0, return_inverse=True)
    if len(spots) > MOST_FOCAL_SPOTS:
        raise InputError("The focal spot wanders, so the views cannot be rebinned. Use the method fdk or sart-tv.")
    sweeps, vectors = [], geometry.vectors()
    for first, last in pairwise([0, *(np.flatnonzero(breaks) + 1), len(vectors)]):
        for spot, (along_mm, outward_mm, _) in enumerate(spots):
            views = first + np.flatnonzero(spot_of_view.ravel()[first:last] == spot)
            views = views[np.argsort(geometry.angles_deg[views])]
            if len(views) > 1:
                part = geometry.select(views)
                angles = np.radians(part.angles_deg) + np.arctan2(along_mm, geometry.source_distance_mm + outward_mm)
                closed = is_full_turn(part) and np.ptp(part.table_mm) < 0.01
                sweeps.append(Sweep(views, angles, part.select(slice(1)).fan_angles()[0], vectors[views], closed))
    return sweeps


@kernel
def _resample(fans: np.ndarray, views: np.ndarray, columns: np.ndarray, wedges: np.ndarray) -> None:
    for wedge, row, ray in np.ndindex(wedges.shape):
        view, column = views[wedge, ray], columns[ray]
        before, left = min(int(view), len(fans) - 2), min(int(column), fans.shape[2] - 2)
        early = fans[before, row, left] + (column - left) * (fans[before, row, left + 1] - fans[before, row, left])
        late = fans[before + 1, row, left] + (column - left) * (
            fans[before + 1, row, left + 1] - fans[before + 1, row, left]
        )
        wedges[wedge, row, ray] = early + (view - before) * (late - early)


def rebin(scan: Scan, sweep: Sweep, angles: np.ndarray, offsets_mm: np.ndarray) -> np.ndarray:
    """Wedges `[angle, row, offset]` at neighbouring angles, weighted by the cosine of each ray's slope."""
    fan, count = np.arcsin(offsets_mm / sweep.radius_mm), len(sweep.views)
    known, numbers = sweep.angles, np.arange(count)
    if sweep.closed:
        known, numbers = np.concatenate([known - 2 * np.pi, known, known + 2 * np.pi]), np.arange(-count, 2 * count)
    positions = np.interp(angles[:, None] + fan, known, numbers)
    first = min(int(np.floor(positions.min())), numbers[-2])
    needed = sweep.views[np.arange(first, max(int(np.ceil(positions.max())), first + 1) + 1) % count]
    fans = scan.read(slice(needed.min(), needed.max() + 1))
    if not np.array_equal(needed, needed.min() + np.arange(len(fans))):
        fans = fans[needed - needed.min()]
    detector = scan.geometry.detector
    wedges = np.empty((len(angles), detector.rows, len(fan)), np.float32)
    _resample(
        np.ascontiguousarray(fans), positions - first, np.interp(fan, sweep.fan, np.arange(len(sweep.fan))), wedges
    )
    distance_mm, level_row = sweep.vectors[0, [5, 7]]
    slope = (np.arange(detector.rows)[:, None] - level_row) * detector.row_mm / distance_mm
    wedges /= np.sqrt(1 + (slope * (1 if detector.curved else np.cos(fan))) ** 2).astype(np.float32)
    return wedges
