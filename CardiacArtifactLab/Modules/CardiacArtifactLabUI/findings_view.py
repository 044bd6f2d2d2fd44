"""The results section of the motion panels: findings that lead to their place, the plot, and the report."""

from typing import Any

import qt
import slicer

from CardiacArtifactLab.core.centerline import RAS_TO_LPS

from .bridge import browser_of, phase_names, placement_of, transformed
from .controls import add_field, button, row_of
from .job_controls import JobControls
from .report_button import report_button
from .result_set import related_node, related_nodes, table_rows


class FindingsView:
    def __init__(self, form: Any, messages: JobControls) -> None:
        self._result: Any = None
        self._rows: list[dict[str, Any]] = []
        self.comparisonOpacity = 1.0
        self.table = qt.QTableWidget()
        self.table.toolTip = "Click a row to see its worst point in the slice views."
        self.table.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        self.table.setSelectionBehavior(qt.QAbstractItemView.SelectRows)
        self.table.setSelectionMode(qt.QAbstractItemView.SingleSelection)
        self.table.verticalHeader().visible = False
        self.table.horizontalHeader().stretchLastSection = True
        self.table.connect("cellClicked(int,int)", self._jump)
        form.addRow(self.table)
        self.viewSelector = add_field(
            form, "Slice views:", qt.QComboBox(), "Show the scan, a straightened vessel, or axial slices side by side."
        )
        self.viewSelector.connect("activated(int)", self._show_view)
        self.plotButton = button("Show score plot", "The level along each vessel.", self._show_plot)
        self.reportButton = report_button(lambda: self._result, messages)
        form.addRow(row_of(self.plotButton, self.reportButton))

    def show(self, result: Any) -> None:
        self._result = result
        findings = related_node(result, "findings")
        rows = sorted(table_rows(findings), key=lambda row: -row["Peak level"]) if findings else []
        if rows != self._rows:
            self._rows = rows
            self._fill_table()
        names = ["Scan", *(node.GetName() for node in self._views())]
        if names != [self.viewSelector.itemText(n) for n in range(self.viewSelector.count)]:
            self.viewSelector.clear()
            self.viewSelector.addItems(names)

    def _views(self) -> list[Any]:
        return [node for role in ("straightened", "axial") for node in related_nodes(self._result, role)]

    def _fill_table(self) -> None:
        titles = [title for title in self._rows[0] if title not in ("x", "y", "z")] if self._rows else []
        self.table.setRowCount(len(self._rows))
        self.table.setColumnCount(len(titles))
        self.table.setHorizontalHeaderLabels(titles)
        for row, finding in enumerate(self._rows):
            for column, title in enumerate(titles):
                self.table.setItem(row, column, qt.QTableWidgetItem(str(finding[title])))
        self.table.resizeColumnsToContents()

    def bring_into_view(self) -> None:
        if self._rows:
            self.table.selectRow(0)
            self._jump(0, 0)

    def _scan(self) -> Any:
        """The input volume, or the volume that stands for an input sequence."""
        source = related_node(self._result, "input")
        if source is not None and source.IsA("vtkMRMLSequenceNode"):
            browser = browser_of(source)
            return browser and browser.GetProxyNode(source)
        return source

    def show_scan(self) -> None:
        corrected = self._result if self._result and self._result.IsA("vtkMRMLScalarVolumeNode") else None
        was_straightened, self.viewSelector.currentIndex = self.viewSelector.currentIndex > 0, 0
        slicer.util.setSliceViewerLayers(
            background=self._scan() or corrected,
            foreground=corrected,
            foregroundOpacity=self.comparisonOpacity,
            fit=was_straightened,
        )

    def _show_view(self, index: int) -> None:
        if index == 0:
            self.show_scan()
            slicer.util.setSliceViewerLayers(fit=True)
        else:
            slicer.util.setSliceViewerLayers(background=self._views()[index - 1], foreground=None, fit=True)

    def _jump(self, row: int, column: int) -> None:
        finding, source = self._rows[row], related_node(self._result, "input")
        if "Best phase" in finding and source is not None and (browser := browser_of(source)):
            # Results of the first release name a DICOM phase by its frame's number.
            for phases in (phase_names(source), list(map(str, range(source.GetNumberOfDataNodes())))):
                if finding["Best phase"] in phases:
                    browser.SetSelectedItemNumber(phases.index(finding["Best phase"]))
                    break
        self.show_scan()
        for volume in related_nodes(self._result, "phases") if "Best phase" in finding else ():
            if f" {finding['Best phase']}" in volume.GetName():
                slicer.util.setSliceViewerLayers(background=volume)
        placed = self._scan() or related_node(self._result, "vessels")
        local_ras = RAS_TO_LPS * [finding[axis] for axis in "xyz"]
        world_ras = transformed([local_ras], placement_of(placed), None)[0]
        slicer.modules.markups.logic().JumpSlicesToLocation(*world_ras.tolist(), True)

    def _show_plot(self) -> None:
        if chart := related_node(self._result, "chart"):
            slicer.modules.plots.logic().ShowChartInLayout(chart)
