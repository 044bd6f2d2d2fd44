"""A first breathing signal from the views, by the Amsterdam shroud."""

import numpy as np
from scipy import ndimage

DRIFT_DEG = 50.0
"""Slower changes than over this much of the turn are taken for anatomy that turns into view."""


def shroud_signal(projections: np.ndarray, arc_deg: float) -> np.ndarray:
    """For each view, in rows, how far the horizontal edges have sunk."""
    window = np.sin(np.linspace(0, np.pi, projections.shape[2] + 2)[1:-1]) ** 0.5
    edges = ndimage.gaussian_filter1d(projections @ window, 1.0, axis=1, order=1, mode="nearest")
    edges -= ndimage.gaussian_filter1d(edges, 5, axis=1, mode="nearest")
    slopes = np.gradient(edges[1:] + edges[:-1], axis=1) / 2
    sinking = (np.diff(edges, axis=0) * slopes).sum(axis=1) / (np.square(slopes).sum(axis=1) + 1e-12)
    signal = np.concatenate([[0], np.cumsum(sinking)])
    return np.asarray(signal - ndimage.gaussian_filter1d(signal, DRIFT_DEG / arc_deg * len(signal), mode="reflect"))


def breath_count(signal: np.ndarray) -> int:
    """About how many breaths a signal holds: the strongest frequency of its rate, which drift hardly touches."""
    return 1 + int(np.abs(np.fft.rfft(np.diff(signal)))[1 : len(signal) // 8].argmax())
