"""Leads as things to look at: a segmentation, tubes, and tubes that beat."""

import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import slicer
import vtk
from scipy.spatial import KDTree
from vtk.util.numpy_support import numpy_to_vtk

from CardiacArtifactLab.core.centerline import Centerline
from CardiacArtifactLab.core.volume import Volume

from .result_set import PREFIX, ResultSet
from .shapes import merged, points_of, tube

LEAD_COLOURS = (
    *((1.0, 0.78, 0.2), (0.25, 0.75, 1.0), (0.95, 0.4, 0.7), (0.3, 0.85, 0.45)),
    *((1.0, 0.42, 0.2), (0.68, 0.55, 1.0), (0.2, 0.9, 0.85), (0.75, 0.6, 0.45)),
)
LEAD_RADIUS_MM = 1.0
COLOUR = "Colour"


def found_number(curve: Centerline) -> int | None:
    """A lead that was found keeps its number in every run."""
    return int(found[1]) if (found := re.fullmatch(r"Lead (\d+)", curve.name)) else None


def lead_colours(curves: Sequence[Centerline]) -> list[Sequence[float]]:
    """A found lead has the colour of its number, and the others take those that follow."""
    unused = count(max((found_number(curve) or 0 for curve in curves), default=0) + 1)
    return [LEAD_COLOURS[((found_number(curve) or next(unused)) - 1) % len(LEAD_COLOURS)] for curve in curves]


def _tubes(curves: Sequence[Centerline], colours: Sequence[Sequence[float]] | None = None) -> Any:
    tubes = [tube(points_of(curve.points_mm), LEAD_RADIUS_MM) for curve in curves]
    for surface, colour in zip(tubes, colours or lead_colours(curves), strict=False):
        rgb = np.tile(np.rint(255 * np.array(colour)).astype(np.uint8), (surface.GetNumberOfPoints(), 1))
        (array := numpy_to_vtk(rgb, deep=True)).SetName(COLOUR)
        surface.GetPointData().SetScalars(array)
    return merged(tubes)


def add_lead_model(
    results: ResultSet, name: str, curves: Sequence[Centerline], colours: Sequence[Sequence[float]] | None = None
) -> Any:
    display = (model := results.add_model("leads", name, _tubes(curves, colours))).GetDisplayNode()
    display.SetActiveScalar(COLOUR, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetScalarRangeFlag(display.UseDirectMapping)
    display.SetScalarVisibility(True)
    return model


def add_lead_segmentation(
    results: ResultSet,
    name: str,
    labels: Volume,
    curves: Sequence[Centerline],
    colours: Sequence[Sequence[float]] | None = None,
) -> None:
    """Leads that touch share a label, so each voxel goes to the nearest curve."""
    if not curves:
        segments = {label: (f"Leads {label}", LEAD_COLOURS[0]) for label in range(1, int(labels.array.max()) + 1)}
        results.add_segmentation(name, labels, segments)
        return
    lines_mm, voxels = [curve.resampled(0.5).points_mm for curve in curves], np.nonzero(labels.array)
    nearest = KDTree(np.concatenate(lines_mm)).query(labels.to_mm(np.transpose(voxels[::-1])))[1]
    owners = np.zeros(labels.array.shape, np.uint8)
    owners[voxels] = np.repeat(np.arange(1, len(curves) + 1), list(map(len, lines_mm)))[nearest]
    looks = zip((curve.name for curve in curves), colours or lead_colours(curves), strict=False)
    results.add_segmentation(name, labels.with_array(owners), dict(enumerate(looks, 1)))


def add_beat(
    results: ResultSet, name: str, model: Any, beat: Mapping[str, Sequence[Centerline]], phase_percent: float
) -> None:
    """A sequence of the leads by cardiac phase, which plays in `model` and starts nearest to the scan's phase."""
    frames = {percent: slicer.vtkMRMLModelNode() for percent in beat}
    for frame, curves in zip(frames.values(), beat.values(), strict=True):
        frame.SetAttribute(PREFIX + "Role", "leads")
        frame.SetAndObservePolyData(_tubes(curves))
    distances = [abs(float(percent) - phase_percent) for percent in beat]
    results.add_player("beat", name, frames, model, distances.index(min(distances)), len(beat))
