"""The picture of one vessel: straightened, its score curve, and its worst cross-sections."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..anatomy.straightening import VOXEL_MM, WIDTH, straighten
from ..core.centerline import Centerline
from ..core.volume import Volume
from ..motion.results import FLAG_LEVEL, VesselScores
from .views import WINDOWS_HU

WINDOW_HU = WINDOWS_HU["Coronaries"]
WORST_COUNT = 5
WORST_APART_MM = 6.0


def _worst_distances_mm(scores: VesselScores) -> list[float]:
    chosen: list[float] = []
    for distance_mm in scores.distance_mm[np.argsort(-scores.level)]:
        if all(abs(distance_mm - other) >= WORST_APART_MM for other in chosen):
            chosen.append(distance_mm)
    return sorted(chosen[:WORST_COUNT])


def vessel_figure(views: Mapping[str, tuple[Volume, VesselScores]]) -> Figure:
    """One row per view, such as before and after. The first view decides which cross-sections are worst."""
    first = next(iter(views.values()))[1]
    worst_mm, half_mm = _worst_distances_mm(first), WIDTH * VOXEL_MM / 2
    figure = Figure(figsize=(11, 1.9 + 1.35 * len(views)), layout="constrained")
    grid = figure.add_gridspec(len(views) + 1, WORST_COUNT + 1, width_ratios=[5] + [1] * WORST_COUNT)
    curve = figure.add_subplot(grid[-1, 0], xlabel="Distance along the vessel (mm)", ylabel="Level", ylim=(0, 10))
    for row, (label, (volume, scores)) in enumerate(views.items()):
        sections = straighten(volume, Centerline(scores.name, scores.points_mm), scores.distance_mm).array
        strip = figure.add_subplot(grid[row, 0], sharex=curve, yticks=[])
        extent = (-VOXEL_MM / 2, (len(sections) - 0.5) * VOXEL_MM, -half_mm, half_mm)
        strip.imshow(sections[:, WIDTH // 2].T, "gray", clim=WINDOW_HU, extent=extent, aspect="auto")
        strip.set_ylabel(label, parse_math=False, color=f"C{row}")
        strip.tick_params(labelbottom=False)
        curve.plot(scores.distance_mm, scores.level, marker="o" if len(scores.level) == 1 else None)
        curve.fill_between(scores.distance_mm, scores.level - scores.spread, scores.level + scores.spread, alpha=0.2)
        for column, distance_mm in enumerate(worst_mm, 1):
            axes = figure.add_subplot(grid[row, column], xticks=[], yticks=[])
            axes.imshow(sections[min(round(distance_mm / VOXEL_MM), len(sections) - 1)], "gray", clim=WINDOW_HU)
            level = np.interp(distance_mm, scores.distance_mm, scores.level)
            axes.set_title(f"{distance_mm:.0f} mm: {level:.1f}", fontsize=9)
    curve.axhline(FLAG_LEVEL, color="gray", linestyle=":")
    return figure
