"""Choosing and weighting the wedges of a reconstruction: by direction, and by the ECG."""

from dataclasses import dataclass, fields

import numpy as np

from ..core.errors import InputError, warn
from ..core.scan import Scan
from .rebinning import Sweep
from .redundancy import smooth_step

END_TAPER = np.radians(15)
FIRST_WINDOW_TURNS = (180 + 20) / 360


@dataclass(frozen=True, eq=False)
class Wedges:
    """One entry per wedge, sorted by `direction`. Wedges of one direction are pi-partners, half turns apart."""

    direction: np.ndarray
    sweep: np.ndarray
    angle: np.ndarray
    height_mm: np.ndarray
    weight: np.ndarray

    def select(self, rows: np.ndarray) -> "Wedges":
        return Wedges(*(getattr(self, field.name)[rows] for field in fields(self)))


def all_wedges(sweeps: list[Sweep], directions: int) -> Wedges:
    parts, step = [], np.pi / directions
    for number, sweep in enumerate(sweeps):
        low, high = sweep.span
        counts = np.arange(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)
        angles = counts * step
        weights = smooth_step(np.minimum(angles - low, high - angles) / END_TAPER + sweep.closed) + 1e-6
        heights_mm = np.interp(angles, sweep.angles, sweep.vectors[:, 2])
        parts.append((counts % directions, np.full(len(counts), number), angles, heights_mm, weights))
    wedges = Wedges(*map(np.concatenate, zip(*parts, strict=True)))
    if len(np.unique(wedges.direction)) < directions:
        arc, fan = max((np.ptp(sweep.angles), np.ptp(sweep.fan)) for sweep in sweeps)
        raise InputError(
            f"The scan covers an arc of {np.degrees(arc):.0f}°, too short: it needs 180° plus the fan of "
            f"{np.degrees(fan):.0f}°. Give all views of the scan."
        )
    return wedges.select(np.argsort(wedges.direction, kind="stable"))


def _covered(
    wedges: Wedges, usable: np.ndarray, heights_mm: np.ndarray, reach_mm: float, directions: int
) -> np.ndarray:
    """The heights at which the axis is seen from every direction."""
    seen = np.zeros((directions, len(heights_mm)), bool)
    np.logical_or.at(seen, wedges.direction[usable], np.abs(wedges.height_mm[usable, None] - heights_mm) < reach_mm)
    return np.asarray(seen.all(axis=0))


def gate(scan: Scan, sweeps: list[Sweep], wedges: Wedges, phase: float) -> Wedges:
    """Weight by the narrowest window around a cardiac phase that leaves no gap in what the scan covers."""
    geometry = scan.geometry
    if scan.ecg is None or geometry.times_s is None:
        missing = "an ECG: give R-peak times with --r-peaks" if scan.ecg is None else "view times: give --rotation-time"
        raise InputError(f"Gating needs {missing}, or reconstruct without a phase.")
    times_s = np.empty(len(wedges.angle))
    for number, sweep in enumerate(sweeps):
        times_s[wedges.sweep == number] = sweep.at(wedges.angle[wedges.sweep == number], geometry.times_s)
    away_s = np.abs(times_s[:, None] - scan.ecg.times_of(phase)).min(axis=1)
    turn_s = 2 * np.pi * np.ptp(geometry.times_s[sweeps[0].views]) / np.ptp(sweeps[0].angles)
    beat_s, directions = float(np.diff(scan.ecg.r_peaks_s).mean()), int(wedges.direction.max()) + 1
    detector = geometry.detector
    reach_mm = 0.8 * detector.rows * detector.row_mm / 2 * geometry.source_distance_mm / geometry.detector_distance_mm
    heights_mm = np.unique(np.linspace(wedges.height_mm.min(), wedges.height_mm.max(), 200))
    width_s, widest_s = FIRST_WINDOW_TURNS * turn_s, max(0.7 * beat_s, FIRST_WINDOW_TURNS * turn_s)
    possible = _covered(wedges, away_s < widest_s / 2, heights_mm, reach_mm, directions)
    if not possible.any():
        raise InputError(
            f"The scan has too short an arc of views around {100 * phase:g} % of the heartbeat. Choose a phase that "
            "was scanned, and check that the R peaks are on the scan's clock."
        )
    if not scan.ecg.r_peaks_s[0] <= geometry.times_s.min() <= geometry.times_s.max() <= scan.ecg.r_peaks_s[-1]:
        warn("The R peaks do not span the whole scan, so slices from beyond them may be missing.")
    # The ends of a helix are seen in too few beats to decide the window for all of it.
    inner = possible & (np.abs(heights_mm - heights_mm[possible].mean()) <= np.ptp(heights_mm[possible]) / 2 - reach_mm)
    wanted = (
        inner if inner.any() else possible & (np.arange(len(possible)) == np.flatnonzero(possible)[possible.sum() // 2])
    )
    while (
        width_s < widest_s
        and not _covered(wedges, away_s < width_s / 2, heights_mm, reach_mm, directions)[wanted].all()
    ):
        width_s *= 1.05
    weight = wedges.weight * smooth_step((width_s / 2 - away_s) / min(width_s - turn_s / 2, width_s / 2))
    return Wedges(wedges.direction, wedges.sweep, wedges.angle, wedges.height_mm, weight).select(weight > 0)
