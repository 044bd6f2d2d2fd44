"""Leads as things to look at: a segmentation, tubes, and tubes that beat."""

from collections.abc import Mapping, Sequence
from typing import Any

import slicer

from CardiacArtifactLab.core.centerline import Centerline
from CardiacArtifactLab.core.volume import Volume

from .result_set import PREFIX, ResultSet
from .shapes import merged, points_of, tube

LEAD_COLOUR = (1.0, 0.78, 0.2)
LEAD_RADIUS_MM = 1.0


def _tubes(curves: Sequence[Centerline]) -> Any:
    return merged(tube(points_of(curve.points_mm), LEAD_RADIUS_MM) for curve in curves)


def add_lead_model(results: ResultSet, name: str, curves: Sequence[Centerline]) -> Any:
    model = results.add_model("leads", name, _tubes(curves))
    model.GetDisplayNode().SetColor(*LEAD_COLOUR)
    return model


def add_lead_segmentation(results: ResultSet, name: str, labels: Volume) -> None:
    segments = {label: (f"Leads {label}", LEAD_COLOUR) for label in range(1, int(labels.array.max()) + 1)}
    results.add_segmentation(name, labels, segments)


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
