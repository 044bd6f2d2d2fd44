"""The picture of a motion correction as a radiologist looks first: plain slices, and where each stack lies."""

import numpy as np
from matplotlib.figure import Figure

from ..core.volume import Volume, crop_around, reorient
from ..motion.results import OUTLINE_LABELS, MotionCorrection
from .comparison_figure import comparison_figure
from .vessel_figure import WINDOW_HU

MARGIN_MM = 25.0
AXIAL_COUNT = 3
ROOT_HEIGHT_MM, ROOT_REACH_MM = 24.0, 35.0


def around_vessels(correction: MotionCorrection) -> list[Volume]:
    """The upright volumes before and after, cropped alike."""
    points_mm = np.concatenate([vessel.before.points_mm for vessel in correction.vessels])
    return [crop_around(reorient(volume), points_mm, MARGIN_MM) for volume in (correction.original, correction.volume)]


def stacks_figure(correction: MotionCorrection) -> Figure:
    """The axial slice with the highest level in each third of the vessels' height, and a coronal one with the seams."""
    points_mm = np.concatenate([vessel.before.points_mm for vessel in correction.vessels])
    levels = np.concatenate([vessel.before.level for vessel in correction.vessels])
    before, after = around_vessels(correction)
    indices = np.clip(np.rint(before.to_index(points_mm)), 0, before.size - 1).astype(int)
    thirds = np.array_split(np.argsort(-indices[:, 2]), min(AXIAL_COUNT, len(levels)))
    worst = [rows[levels[rows].argmax()] for rows in thirds]
    planes = {f"z = {points_mm[row, 2]:.1f} mm": (0, int(indices[row, 2])) for row in worst}
    figure = comparison_figure(before, after, planes | {"Coronal": (1, int(indices[levels.argmax(), 1]))}, WINDOW_HU)
    top_mm = before.to_mm(before.size - 1) @ before.direction[:, 2]
    coronal = figure.axes[3 * len(planes) :][:2]
    for number, shot in enumerate(correction.shots, 1):
        rows = np.clip(
            (top_mm - np.array([shot.start_mm, shot.end_mm])) / before.spacing_mm[2], -0.5, before.size[2] - 0.5
        )
        for axes in coronal:
            # Only at the side, so that the lines hide no step.
            for row in rows:
                axes.axhline(row, xmax=0.1, color="gold", linewidth=1)
            axes.text(2, rows.mean(), str(number), color="gold", fontsize=8, verticalalignment="center")
    return figure


def root_figure(correction: MotionCorrection) -> Figure | None:
    """The lowest part of the outlined aorta, if there is one."""
    if (outline := correction.outline) is None:
        return None
    aorta_mm = outline.to_mm(np.argwhere(outline.array == OUTLINE_LABELS["Aorta"])[:, ::-1])
    if not len(aorta_mm := aorta_mm[correction.volume.contains(aorta_mm)]):
        return None
    root_mm = aorta_mm[aorta_mm[:, 2] < aorta_mm[:, 2].min() + ROOT_HEIGHT_MM].mean(axis=0)
    before, after = (
        crop_around(reorient(v), root_mm[None], ROOT_REACH_MM) for v in (correction.original, correction.volume)
    )
    _, row, number = np.clip(np.rint(before.to_index(root_mm)), 0, before.size - 1).astype(int).tolist()
    return comparison_figure(before, after, {"Axial": (0, number), "Coronal": (1, row)}, WINDOW_HU)
