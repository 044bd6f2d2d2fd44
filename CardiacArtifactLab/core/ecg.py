"""Heartbeats, as the times of their R peaks."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError


@dataclass(frozen=True, eq=False)
class Ecg:
    """R peaks in seconds, on the clock of the scan's view times."""

    r_peaks_s: np.ndarray

    def __post_init__(self) -> None:
        peaks_s = np.array(self.r_peaks_s, float).ravel()
        if len(peaks_s) < 2 or not ((np.diff(peaks_s) > 0.2) & (np.diff(peaks_s) < 4)).all():
            raise InputError("An ECG needs two or more R peaks, rising and 0.2 to 4 s apart. Give them in seconds.")
        object.__setattr__(self, "r_peaks_s", peaks_s)

    def phase(self, times_s: np.ndarray) -> np.ndarray:
        """The share, 0 to 1, of its own heartbeat that has passed at each time."""
        return np.interp(times_s, self.r_peaks_s, np.arange(len(self.r_peaks_s))) % 1

    def times_of(self, phase: float) -> np.ndarray:
        """When each heartbeat reaches a phase."""
        return self.r_peaks_s[:-1] + phase * np.diff(self.r_peaks_s)


def synthetic_ecg(duration_s: float, heart_rate_bpm: float = 60, irregularity: float = 0.0, seed: int = 0) -> Ecg:
    """Beats from time 0 whose lengths vary by the share `irregularity`."""
    beat_s = 60 / heart_rate_bpm
    spread = np.random.default_rng(seed).normal(1, irregularity, int(2 * duration_s / beat_s) + 2)
    peaks_s = np.concatenate([[0], np.cumsum(beat_s * np.clip(spread, 0.5, 1.5))])
    return Ecg(peaks_s[: np.searchsorted(peaks_s, duration_s) + 1])
