"""The nodes that one job makes: kept in one folder, and reachable from the main one by role."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from CardiacArtifactLab.core.centerline import RAS_TO_LPS, Centerline
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.core.files import FilePath, write_text
from CardiacArtifactLab.core.volume import Volume

from .bridge import place_like, write_volume_to_node
from .loaded_dicom import study_of

PREFIX = "CardiacArtifactLab."
FORMAT_VERSION = 1
HEART_WINDOW_HU, CHEST_WINDOW_HU = (900, 200), (1400, -300)
"""Width and level."""
RAW_NAME = "Raw scan"


def referenced_nodes(node: Any, role: str) -> list[Any]:
    nodes = (node.GetNthNodeReference(role, n) for n in range(node.GetNumberOfNodeReferences(role)))
    return [other for other in nodes if other is not None]


def related_nodes(main: Any, role: str) -> list[Any]:
    if main is None:
        return []
    if int(main.GetAttribute(PREFIX + "FormatVersion") or 0) > FORMAT_VERSION:
        raise InputError(f"'{main.GetName()}' was made by a newer release. Update CardiacArtifactLab.")
    return referenced_nodes(main, PREFIX + role)


def related_node(main: Any, role: str) -> Any:
    return next(iter(related_nodes(main, role)), None)


def message_of(main: Any) -> str:
    return (main and main.GetAttribute(PREFIX + "Message")) or ""


def export_report(main: Any, path: FilePath) -> None:
    if (report := related_node(main, "report")) is None:
        raise InputError("This result has no report. Apply again to make one.")
    write_text(path, report.GetText())


def table_rows(node: Any) -> list[dict[str, Any]]:
    table = node.GetTable()
    columns = [table.GetColumn(n) for n in range(table.GetNumberOfColumns())]
    return [{column.GetName(): column.GetValue(row) for column in columns} for row in range(table.GetNumberOfRows())]


def _free_name(name: str) -> str:
    """Slicer would also number a name that only a deleted node has had."""
    return slicer.mrmlScene.GenerateUniqueName(name) if slicer.mrmlScene.GetFirstNodeByName(name) else name


class ResultSet:
    """`reference` is the input volume, whose transform and window the results take; None for new data."""

    def __init__(self, title: str, reference: Any = None) -> None:
        self._title, self._reference = slicer.mrmlScene.GenerateUniqueName(title), reference
        self._roles: list[tuple[str, Any]] = []

    def add(self, role: str, class_name: str, name: str) -> Any:
        node = slicer.mrmlScene.AddNewNodeByClass(class_name, _free_name(name))
        self._roles.append((role, node))
        return node

    def add_placed(self, role: str, class_name: str, name: str) -> Any:
        node = self.add(role, class_name, name)
        if self._reference and self._reference.GetScene() == slicer.mrmlScene:
            place_like(node, self._reference)
        return node

    def add_volume(
        self, role: str, name: str, volume: Volume, placed: bool = True, window_hu: Sequence[float] | None = None
    ) -> Any:
        node = (self.add_placed if placed else self.add)(role, "vtkMRMLScalarVolumeNode", name)
        write_volume_to_node(volume, node)
        node.CreateDefaultDisplayNodes()
        source, display = self._reference and self._reference.GetDisplayNode(), node.GetDisplayNode()
        display.AutoWindowLevelOff()
        display.SetWindowLevel(*(window_hu or ((source.GetWindow(), source.GetLevel()) if source else HEART_WINDOW_HU)))
        return node

    def add_curve(self, role: str, line: Centerline) -> Any:
        node = self.add_placed(role, "vtkMRMLMarkupsCurveNode", line.name)
        # The name is the vessel's in every later table, and the folder tells the results apart.
        node.SetName(line.name)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetPropertiesLabelVisibility(False)
        node.GetDisplayNode().SetGlyphScale(1.0)
        slicer.util.updateMarkupsControlPointsFromArray(node, line.resampled(2.0).points_mm * RAS_TO_LPS)
        return node

    def add_model(self, role: str, name: str, surface: Any) -> Any:
        node = self.add_placed(role, "vtkMRMLModelNode", name)
        node.SetAttribute(PREFIX + "Role", role)
        node.SetAndObservePolyData(surface)
        node.CreateDefaultDisplayNodes()
        return node

    def add_segmentation(self, name: str, labels: Volume, segments: Mapping[int, tuple[str, Sequence[float]]]) -> None:
        """`segments` are each label's name and colour. The slice views outline them, so the image stays visible."""
        node, labelmap = (
            self.add_placed("segmentation", "vtkMRMLSegmentationNode", name),
            slicer.vtkMRMLLabelMapVolumeNode(),
        )
        node.SetAttribute(PREFIX + "Role", "segmentation")
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetVisibility2DFill(False)
        to_ras = vtk.vtkMatrix4x4()
        for label, (title, colour) in segments.items():
            write_volume_to_node(labels.with_array((labels.array == label).view("u1")), labelmap)
            labelmap.GetIJKToRASMatrix(to_ras)
            image = slicer.vtkOrientedImageData()
            image.DeepCopy(labelmap.GetImageData())
            image.SetGeometryFromImageToWorldMatrix(to_ras)
            node.SetReferenceImageGeometryParameterFromVolumeNode(labelmap)
            node.AddSegmentFromBinaryLabelmapRepresentation(image, title, colour)

    def add_table(self, role: str, name: str, rows: Sequence[Mapping[str, Any]]) -> Any:
        node = self.add(role, "vtkMRMLTableNode", name)
        for title in rows[0]:
            values = [row[title] for row in rows]
            if isinstance(values[0], str):
                column = vtk.vtkStringArray()
                for value in values:
                    # Slicer's table files cannot hold tabs, line breaks or straight quotes.
                    column.InsertNextValue(" ".join(value.split()).replace('"', "”"))
            else:
                column = numpy_to_vtk(np.array(values, float), deep=True)
            column.SetName(title)
            node.AddColumn(column)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
        return node

    def add_chart(self, name: str, x_title: str, y_title: str) -> Any:
        chart = self.add("chart", "vtkMRMLPlotChartNode", name)
        chart.SetXAxisTitle(x_title)
        chart.SetYAxisTitle(y_title)
        return chart

    def add_series(self, chart: Any, name: str, table: Any, x_column: str, y_column: str) -> Any:
        series = self.add("series", "vtkMRMLPlotSeriesNode", name)
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetXColumnName(x_column)
        series.SetYColumnName(y_column)
        series.SetPlotType(series.PlotTypeScatter)
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
        return series

    def add_player(self, role: str, name: str, frames: Mapping[str, Any], shown: Any, first: int, fps: float) -> None:
        """A sequence of nodes by their phase in percent, which plays in the node `shown`."""
        sequence = self.add(role, "vtkMRMLSequenceNode", name)
        sequence.SetIndexName("phase")
        sequence.SetIndexUnit("%")
        for percent, frame in frames.items():
            sequence.SetDataNodeAtValue(frame, percent)
        browser = self.add("browser", "vtkMRMLSequenceBrowserNode", f"{name} player")
        # In separate steps, Slicer would first make a node of its own to play in.
        with slicer.util.NodeModify(browser):
            browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
            browser.AddProxyNode(shown, sequence, False)
            browser.SetSelectedItemNumber(first)
        browser.SetPlaybackRateFps(fps)

    def add_text(self, role: str, name: str, text: str) -> None:
        node = self.add(role, "vtkMRMLTextNode", name)
        node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        node.SetText(text)

    def add_report(self, html: str) -> None:
        self.add_text("report", f"{self._title} report", html)

    def finish(self, main: Any, source: Any = None, message: str | None = None) -> Any:
        """File the nodes, link them and the `source` input from `main`, and return it."""
        main.SetAttribute(PREFIX + "Message", message)
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        study = study_of(self._reference)
        folder = hierarchy.CreateFolderItem(study or hierarchy.GetSceneItemID(), self._title)
        hierarchy.SetItemAttribute(folder, PREFIX + "Result", "1")
        main.SetAttribute(PREFIX + "FormatVersion", str(FORMAT_VERSION))
        for role, node in self._roles:
            if node is not main:
                main.AddNodeReferenceID(PREFIX + role, node.GetID())
            if not node.GetHideFromEditors():
                # DICOM export takes only a volume that lies directly under its study.
                is_exported = study and node is main and node.IsA("vtkMRMLScalarVolumeNode")
                hierarchy.CreateItem(study if is_exported else folder, node)
        if source is not None:
            main.AddNodeReferenceID(PREFIX + "input", source.GetID())
        return main
