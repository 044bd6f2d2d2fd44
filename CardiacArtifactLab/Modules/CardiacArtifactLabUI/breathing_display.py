"""Measured breathing as things to look at: phases that play, the signal's plot, and the deformation."""

from collections.abc import Sequence

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from CardiacArtifactLab.cbct.results import MeasuredBreathing
from CardiacArtifactLab.core.centerline import RAS_TO_LPS
from CardiacArtifactLab.core.volume import Volume, reorient

from .bridge import write_volume_to_node
from .result_set import CHEST_WINDOW_HU, ResultSet

BREATH_S = 4.0


def _grid_transform(deformation_mm: Sequence[Volume]) -> object:
    """The axes of its grid are RAS, so it needs no direction."""
    parts = [reorient(part, np.diag(RAS_TO_LPS)) for part in deformation_mm]
    image, transform = vtk.vtkImageData(), slicer.vtkOrientedGridTransform()
    image.SetDimensions(*parts[0].size.tolist())
    image.SetSpacing(*parts[0].spacing_mm)
    image.SetOrigin(*parts[0].origin_mm * RAS_TO_LPS)
    vectors_mm = np.stack([part.array for part in parts], axis=-1).reshape(-1, 3) * RAS_TO_LPS
    image.GetPointData().SetScalars(numpy_to_vtk(vectors_mm.astype(float), deep=True))
    transform.SetDisplacementGridData(image)
    return transform


def add_breathing(results: ResultSet, name: str, breathing: MeasuredBreathing) -> None:
    frames = {percent: slicer.vtkMRMLScalarVolumeNode() for percent in breathing.phases}
    for frame, volume in zip(frames.values(), breathing.phases.values(), strict=True):
        write_volume_to_node(volume, frame)
    shown = results.add_volume("phase", f"{name} phase", breathing.phases["0"], window_hu=CHEST_WINDOW_HU)
    results.add_player("breath", f"{name} phases", frames, shown, 0, len(frames) / BREATH_S)
    table, (x_column, y_column) = results.add_table("signal", f"{name} breathing", breathing.table), breathing.table[0]
    chart = results.add_chart(
        f"{name} breathing plot", "View" if breathing.times_s is None else "Time (s)", "Depth (mm)"
    )
    series = results.add_series(chart, f"{name} depth", table, x_column, y_column)
    series.SetMarkerStyle(series.MarkerStyleNone)
    transform = results.add("deformation", "vtkMRMLGridTransformNode", f"{name} exhale to inhale")
    transform.SetAndObserveTransformFromParent(_grid_transform(breathing.deformation_mm))
