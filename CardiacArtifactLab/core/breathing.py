"""Breathing traces."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError


@dataclass(frozen=True, eq=False)
class BreathingTrace:
    """A breathing signal over time.

    Args:
        times_s: Four or more rising times, in seconds.
        amplitudes: The signal at each time, in any unit. It rises as the patient breathes in.

    Example:
        >>> times_s = np.arange(0, 30, 0.1)
        >>> trace = cal.BreathingTrace(times_s, np.sin(np.pi * times_s / 4) ** 4)
    """

    times_s: np.ndarray
    amplitudes: np.ndarray

    def __post_init__(self) -> None:
        times_s, amplitudes = (np.array(values, float).ravel() for values in (self.times_s, self.amplitudes))
        if len(times_s) != len(amplitudes) or len(times_s) < 4 or not np.isfinite([times_s, amplitudes]).all():
            raise InputError("A breathing trace needs four or more times, each with a finite amplitude.")
        if (np.diff(times_s) <= 0).any():
            raise InputError("The times of the breathing trace do not rise. Sort its rows, and remove repeated ones.")
        if not np.ptp(np.percentile(amplitudes, [5, 95])) > 0:
            raise InputError("The breathing trace is flat. Give the column that holds the breathing.")
        object.__setattr__(self, "times_s", times_s)
        object.__setattr__(self, "amplitudes", amplitudes)

    def depth(self, elapsed_s: np.ndarray) -> np.ndarray:
        """The depth of breathing: 0 at a usual exhale and 1 at a usual inhale.

        Args:
            elapsed_s: Times since the start of the trace, in seconds.
        """
        length_s = self.times_s[-1] - self.times_s[0]
        if elapsed_s.min() < 0 or elapsed_s.max() > length_s:
            raise InputError(
                f"The breathing trace lasts {length_s:.1f} s, but the scan needs it from {elapsed_s.min():.1f} to "
                f"{elapsed_s.max():.1f} s. Start earlier, or give a longer trace."
            )
        exhale, inhale = np.percentile(self.amplitudes, [5, 95])
        return (np.interp(self.times_s[0] + elapsed_s, self.times_s, self.amplitudes) - exhale) / (inhale - exhale)


def synthetic_breathing(
    duration_s: float, period_s: float = 4.0, irregularity: float = 0.15, seed: int = 0
) -> BreathingTrace:
    """Breaths that linger at exhale. Their length, depth and baseline vary by the share `irregularity`."""
    rng = np.random.default_rng(seed)
    count = int(2 * duration_s / period_s) + 4
    lengths, depths, baselines = np.clip(rng.normal(1, irregularity, (3, count)), 0.5, 1.5)
    times_s, breaths = np.arange(0, duration_s + 0.1, 0.04), np.arange(count)
    position = np.interp(times_s, (np.cumsum(lengths) - lengths[0] * rng.uniform(1, 2)) * period_s, breaths)
    wave = np.abs(np.sin(np.pi * position)) ** rng.uniform(2, 5)
    drift = np.interp(position, breaths, baselines) / 2
    return BreathingTrace(times_s, wave * np.interp(position, breaths + 0.5, depths) + drift)
