"""The CBCT Motion Reduction module."""

from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.breathing_display import add_breathing
from CardiacArtifactLabUI.controls import add_field, button
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.operation_logic import OperationLogic
from CardiacArtifactLabUI.reduction_panel import ReductionPanel
from CardiacArtifactLabUI.result_set import CHEST_WINDOW_HU, ResultSet, related_node

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.cbct.results import CAUTION
from CardiacArtifactLab.operations.cbct import REDUCE_CBCT_MOTION, ComparedReduction


class CBCTMotionReduction(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "CBCT Motion Reduction",
            "Reduces the streaks and shading that free breathing leaves in a cone-beam CT of the chest. "
            f"From a raw scan, it measures the breathing. {CAUTION}",
        )


class CBCTMotionReductionLogic(OperationLogic):
    operation, sampleKind, resultTitle = REDUCE_CBCT_MOTION, "breathing", "motion reduction"
    rawWindowHu = CHEST_WINDOW_HU

    def addNodes(self, results: ResultSet, name: str, result: ComparedReduction) -> str:
        results.add_volume("difference", f"{name} difference", result.difference, window_hu=(400, 0))
        results.add_table("summary", f"{name} summary", [result.summary])
        if result.quality:
            results.add_table("quality", f"{name} quality", result.quality)
        if result.breathing:
            add_breathing(results, name, result.breathing)
        return result.message


class CBCTMotionReductionWidget(ReductionPanel):
    logicClass = CBCTMotionReductionLogic
    volumeTip = "A free-breathing cone-beam CT of the chest, in HU."

    def addViews(self, form: Any) -> None:
        self.differenceBox = add_field(
            form, "Show the difference:", qt.QCheckBox(), "After minus before, from -200 to 200 HU."
        )
        self.differenceBox.connect("toggled(bool)", self.showLayers)
        self.playButton = button("Play the breathing", "Show the measured phases and signal.", self.onPlay)
        form.addRow(self.playButton)

    def showParameters(self) -> None:
        super().showParameters()
        self.playButton.enabled = related_node(self.result(), "browser") is not None

    def onPlay(self) -> None:
        if browser := related_node(self.result(), "browser"):
            slicer.util.setSliceViewerLayers(background=related_node(self.result(), "phase"), foreground=None)
            slicer.modules.plots.logic().ShowChartInLayout(related_node(self.result(), "chart"))
            browser.SetPlaybackActive(not browser.GetPlaybackActive())

    def showLayers(self) -> None:
        if self.differenceBox.checked and (difference := related_node(self.result(), "difference")):
            slicer.util.setSliceViewerLayers(background=difference, foreground=None)
        else:
            super().showLayers()


class CBCTMotionReductionTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_theErrorFalls(self) -> None:
        logic = CBCTMotionReductionLogic()
        volume, _ = logic.loadSample()
        truth, before, after = map(
            slicer.util.arrayFromVolume, (*logic.relatedNodes(volume, "truth"), volume, logic.process(volume))
        )
        self.assertLess((after - truth)[truth > -400].std(), 0.8 * (before - truth)[truth > -400].std())
