"""Ramp filters along detector rows."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..core.errors import require_choice
from ..core.parallel import threaded_map

LINES_AT_ONCE = 256
"""So few that they stay in the cache."""
WINDOWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "ram-lak": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hann": lambda frequency: np.cos(np.pi * frequency) ** 2,
}


def ramp_filter(rows: np.ndarray, spacing_mm: float, window: str, fan_step: float = 0.0) -> np.ndarray:
    """Filter the last axis, as if zeros lay beyond it. `fan_step` is the radians per column of a curved detector.

    The filter is symmetric, so it is its own transpose.
    """
    require_choice("filter", window, WINDOWS)
    count = rows.shape[-1]
    length = fft.next_fast_len(2 * count, real=True)
    # Sampling the ramp in space, not in frequency, gets the mean value right.
    taps = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.where(taps == 0, 0.25, -(taps % 2) / (np.pi * np.maximum(taps, 1)) ** 2)
    kernel /= np.sinc(np.minimum(taps, count) * fan_step / np.pi) ** 2
    response = (fft.rfft(kernel).real * WINDOWS[window](fft.rfftfreq(length)) / spacing_mm).astype(np.float32)
    lines, filtered = rows.reshape(-1, count), np.empty(rows.shape, np.float32)

    def some(first: int) -> None:
        spectrum = fft.rfft(lines[first : first + LINES_AT_ONCE].astype(np.float32, copy=False), length)
        spectrum *= response
        filtered.reshape(-1, count)[first : first + LINES_AT_ONCE] = fft.irfft(spectrum, length)[:, :count]

    list(threaded_map(some, range(0, len(lines), LINES_AT_ONCE)))
    return filtered
