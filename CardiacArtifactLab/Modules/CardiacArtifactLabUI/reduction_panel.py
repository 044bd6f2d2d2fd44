"""The panel that pacemaker and cone-beam correction share: a volume in, and a corrected one to compare with it."""

from typing import Any

import slicer

from .controls import comparison_slider, plain_label
from .report_button import report_button
from .result_set import message_of, related_node
from .setting_controls import operation_parameters
from .volume_panel import VolumePanel


class ReductionPanel(VolumePanel):
    def setup(self) -> None:
        self.parametersClass = operation_parameters(self.logic.operation)(type("Parameters", (), {}))
        super().setup()

    def addResults(self, form: Any) -> None:
        self.resultLabel = plain_label()
        form.addRow(self.resultLabel)
        self.comparisonSlider = comparison_slider(form, self.showLayers)
        self.addViews(form)
        self.reportButton = report_button(self.result, self.jobControls)
        form.addRow(self.reportButton)

    def addViews(self, form: Any) -> None:
        """The controls between the slider and the report."""

    def showParameters(self) -> None:
        self.resultsSection.enabled = self.result() is not None
        self.resultLabel.text = message_of(self.result())

    def showLayers(self) -> None:
        if result := self.result():
            before = related_node(result, "input") or result
            slicer.util.setSliceViewerLayers(
                background=before, foreground=result, foregroundOpacity=self.comparisonSlider.value / 100
            )

    def showResult(self) -> None:
        self.comparisonSlider.value = 100
        self.showLayers()
        if related_node(self.result(), "reconstruction"):
            slicer.util.setSliceViewerLayers(fit=True)
