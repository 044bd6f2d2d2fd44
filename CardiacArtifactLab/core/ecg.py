"""Heartbeats, as the times of their R peaks."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError


@dataclass(frozen=True, eq=False)
class Ecg:
    """The heartbeats during a scan.

    Args:
        r_peaks_s: The times of two or more R peaks in seconds, on the clock of the scan's view times.

    Example:
        >>> cal.Ecg([0.0, 1.0, 2.0]).times_of(0.75).tolist()
        [0.75, 1.75]
    """

    r_peaks_s: np.ndarray

    def __post_init__(self) -> None:
        peaks_s = np.array(self.r_peaks_s, float).ravel()
        if len(peaks_s) < 2 or not ((np.diff(peaks_s) > 0.2) & (np.diff(peaks_s) < 4)).all():
            raise InputError("An ECG needs two or more R peaks, rising and 0.2 to 4 s apart. Give them in seconds.")
        object.__setattr__(self, "r_peaks_s", peaks_s)

    def phase(self, times_s: np.ndarray) -> np.ndarray:
        """The share, 0 to 1, of its own heartbeat that has passed at each time.

        Args:
            times_s: The times, in seconds.
        """
        return np.interp(times_s, self.r_peaks_s, np.arange(len(self.r_peaks_s))) % 1

    def times_of(self, phase: float) -> np.ndarray:
        """The time in seconds at which each heartbeat reaches a phase.

        Args:
            phase: The share of the heartbeat, from 0 to 1.
        """
        return self.r_peaks_s[:-1] + phase * np.diff(self.r_peaks_s)


def synthetic_ecg(duration_s: float, heart_rate_bpm: float = 60, irregularity: float = 0.0, seed: int = 0) -> Ecg:
    """Make heartbeats that start at time 0.

    Args:
        duration_s: The time that they must cover, in seconds.
        heart_rate_bpm: The mean heart rate, in beats per minute.
        irregularity: The standard deviation of a beat's length, as a share of the mean.
        seed: The same seed gives the same beats.

    Returns:
        The R peaks.

    Example:
        >>> cal.synthetic_ecg(2, heart_rate_bpm=60).r_peaks_s.tolist()
        [0.0, 1.0, 2.0]
    """
    beat_s = 60 / heart_rate_bpm
    spread = np.random.default_rng(seed).normal(1, irregularity, int(2 * duration_s / beat_s) + 2)
    peaks_s = np.concatenate([[0], np.cumsum(beat_s * np.clip(spread, 0.5, 1.5))])
    return Ecg(peaks_s[: np.searchsorted(peaks_s, duration_s) + 1])
