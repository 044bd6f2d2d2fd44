"""Scanning a breathing chest."""

import numpy as np

from ..core.geometry import Geometry
from ..core.progress import Progress
from ..core.scan import WATER_PER_MM, Scan
from ..core.volume import Volume
from ..ct.backends import choose_backend
from ..ct.operators import Projector
from .deformation import Warp


def scan_breathing(
    still: Volume,
    field_mm: np.ndarray,
    depths: np.ndarray,
    geometry: Geometry,
    step_mm: float,
    device: str,
    progress: Progress,
) -> tuple[Scan, Volume, Volume]:
    """The noise-free scan, and the two truths on the grid of the field: average volume and average amplitude.

    `depths` scale the field in each view. They are rounded to states at most `step_mm` apart.
    """
    warp, backend = Warp(still, field_mm), choose_backend(device)
    step = step_mm / max(float(np.abs(field_mm).max()), 1e-6)
    states = np.rint((depths - depths.mean()) / step)
    projections, average_hu = np.empty(geometry.shape, np.float32), np.zeros(field_mm.shape[:3], np.float32)
    for state in np.unique(states):
        progress(float((states < state).mean()), "Scanning")
        views = np.flatnonzero(states == state)
        moved_hu = warp(depths[views].mean())
        average_hu += moved_hu * (len(views) / len(depths))
        attenuation = np.maximum(moved_hu / 1000 + 1, 0) * WATER_PER_MM
        projections[views] = Projector(geometry.select(views), warp.grid, backend)(attenuation)
    return Scan(projections, geometry), warp.grid.with_array(average_hu), warp.grid.with_array(warp(depths.mean()))
