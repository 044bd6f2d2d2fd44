"""Scores and motion as things to look at: coloured vessels, arrows and a plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from CardiacArtifactLab.core.centerline import RAS_TO_LPS
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.motion.results import MotionCorrection, VesselCorrection, VesselScores

from .result_set import ResultSet
from .shapes import merged, points_of, tube

LEVEL = "Artifact level"
LEVEL_COLOURS = {
    0: (0.17, 0.48, 0.71),
    2: (0.67, 0.85, 0.91),
    3: (1, 1, 0.75),
    5: (0.99, 0.68, 0.38),
    10: (0.84, 0.1, 0.11),
}
VESSEL_COLOURS = ((0.9, 0.6, 0), (0, 0.45, 0.7), (0, 0.6, 0.5), (0.8, 0.47, 0.65), (0.34, 0.7, 0.9), (0.84, 0.37, 0))
VESSEL_RADIUS_MM = 1.2
ARROW_EVERY_POINTS = 5
ARROW_MAGNIFICATION = 2.0


def _points_with(points_mm: np.ndarray, name: str, values: np.ndarray) -> Any:
    data, array = points_of(points_mm), numpy_to_vtk(values.astype(float), deep=True)
    array.SetName(name)
    (data.GetPointData().SetScalars if values.ndim == 1 else data.GetPointData().SetVectors)(array)
    return data


def add_coloured_vessels(results: ResultSet, name: str, vessels: Sequence[VesselScores]) -> None:
    colours, function = (
        results.add("colours", "vtkMRMLProceduralColorNode", f"{LEVEL} colours"),
        vtk.vtkColorTransferFunction(),
    )
    for level, rgb in LEVEL_COLOURS.items():
        function.AddRGBPoint(level, *rgb)
    colours.SetAndObserveColorTransferFunction(function)
    colours.SetHideFromEditors(False)
    tubes = (tube(_points_with(scores.points_mm, LEVEL, scores.level), VESSEL_RADIUS_MM) for scores in vessels)
    model = results.add_model("vessels", name, merged(tubes))
    display = model.GetDisplayNode()
    display.SetActiveScalar(LEVEL, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetAndObserveColorNodeID(colours.GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(0, 10)
    display.SetScalarVisibility(True)
    legend = slicer.modules.colors.logic().AddDefaultColorLegendDisplayNode(model)
    legend.SetTitleText(LEVEL)
    legend.SetLabelFormat("%.0f")
    legend.SetNumberOfLabels(6)
    legend.SetSize(0.06, 0.22)
    legend.SetPosition(0.97, 0.04)


def add_motion_arrows(results: ResultSet, name: str, vessels: Sequence[VesselCorrection]) -> None:
    points_mm = np.concatenate([vessel.before.points_mm[::ARROW_EVERY_POINTS] for vessel in vessels])
    velocity_mm = np.concatenate([vessel.velocity_mm[::ARROW_EVERY_POINTS] for vessel in vessels])
    moving = velocity_mm.any(axis=1)
    if not moving.any():
        return
    arrow, glyphs = vtk.vtkArrowSource(), vtk.vtkGlyph3D()
    glyphs.SetInputData(_points_with(points_mm[moving], "Velocity", velocity_mm[moving] * RAS_TO_LPS))
    glyphs.SetSourceConnection(arrow.GetOutputPort())
    glyphs.SetScaleModeToScaleByVector()
    glyphs.SetScaleFactor(ARROW_MAGNIFICATION)
    glyphs.Update()
    results.add_model("arrows", name, glyphs.GetOutput()).GetDisplayNode().SetColor(1, 1, 1)


def add_seams(results: ResultSet, name: str, correction: MotionCorrection) -> None:
    """A frame around the vessels at each height where two shots meet. It shows as dots in the other slice views."""
    if len(correction.shots) < 2:
        return
    axes = reorient(correction.original).direction
    upright_mm = np.concatenate([vessel.before.points_mm for vessel in correction.vessels]) @ axes
    (left, front, _), (right, back, _) = upright_mm.min(axis=0) - 20, upright_mm.max(axis=0) + 20
    corners = [(left, front), (right, front), (right, back), (left, back), (left, front)]
    frames_mm = (np.array([(x, y, shot.start_mm) for x, y in corners]) @ axes.T for shot in correction.shots[1:])
    display = results.add_model("seams", name, merged(tube(points_of(mm), 0.5) for mm in frames_mm)).GetDisplayNode()
    display.SetColor(1, 0.84, 0)
    display.SetVisibility2D(True)


def add_score_plot(results: ResultSet, name: str, vessels: Sequence[Mapping[str, VesselScores]]) -> None:
    """Each vessel has one curve per label, such as before and after. All but the last are dashed."""
    chart = results.add_chart(name, "Distance along the vessel (mm)", LEVEL)
    chart.SetYAxisRangeAuto(False)
    chart.SetYAxisRange(0, 10)
    for number, curves in enumerate(vessels):
        first = next(iter(curves.values()))
        rows = [
            {"distance_mm": distance_mm, **{label: scores.level[n] for label, scores in curves.items()}}
            for n, distance_mm in enumerate(first.distance_mm)
        ]
        table = results.add_table("plotData", f"{first.name} levels", rows)
        for label in curves:
            series = results.add_series(chart, f"{first.name} {label}", table, "distance_mm", label)
            series.SetMarkerStyle(series.MarkerStyleNone if len(rows) > 1 else series.MarkerStyleCircle)
            series.SetLineStyle(series.LineStyleSolid if label == list(curves)[-1] else series.LineStyleDash)
            series.SetColor(*VESSEL_COLOURS[number % len(VESSEL_COLOURS)])
