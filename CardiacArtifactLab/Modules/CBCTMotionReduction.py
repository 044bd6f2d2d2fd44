"""The CBCT Motion Reduction module."""

from typing import Annotated, Any

import qt
import slicer
from slicer.parameterNodeWrapper import Choice, parameterNodeWrapper
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.bridge import absolute, source_of
from CardiacArtifactLabUI.controls import add_field
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.logic import JobLogic
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.reduction_panel import ReductionPanel
from CardiacArtifactLabUI.result_set import CHEST_WINDOW_HU, RAW_NAME, ResultSet, related_node

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.cbct.results import CAUTION, DOMAINS, TRUTHS


class CBCTMotionReduction(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "CBCT Motion Reduction",
            f"Reduces the streaks and shading that free breathing leaves in a cone-beam CT of the chest. {CAUTION}",
        )


@parameterNodeWrapper
class CBCTMotionReductionParameters:
    inputVolume: slicer.vtkMRMLScalarVolumeNode
    truth: Annotated[str, Choice(list(TRUTHS))] = TRUTHS[0]
    rawScan: str
    method: Annotated[str, Choice(["fdk", "sart-tv"])] = "fdk"
    domain: Annotated[str, Choice(list(DOMAINS))] = "auto"
    device: Annotated[str, Choice(["auto", "cpu", "cuda"])] = "auto"
    model: str
    result: slicer.vtkMRMLScalarVolumeNode


def _buildNodes(result: dict[str, Any], source: Any) -> Any:
    name, window_hu = (source.GetName(), None) if source else (RAW_NAME, CHEST_WINDOW_HU)
    results = ResultSet(f"{name} motion reduction", source)
    corrected = results.add_volume("corrected", f"{name} corrected", result["volume"], window_hu=window_hu)
    results.add_volume("difference", f"{name} difference", result["difference"], window_hu=(400, 0))
    results.add_table("summary", f"{name} summary", [result["summary"]])
    results.add_report(result["report"])
    return results.finish(
        corrected,
        source or results.add_volume("reconstruction", name, result["reconstruction"], window_hu=window_hu),
        CAUTION,
    )


class CBCTMotionReductionLogic(JobLogic):
    sampleKind = "breathing"

    def start(
        self,
        volumeNode: Any,
        *,
        truth: str = TRUTHS[0],
        domain: str = "auto",
        method: str = "fdk",
        model: str | None = None,
        device: str = "auto",
    ) -> Job:
        """Correct a volume node, or the raw scan at a path. The job's output is a new volume node.

        The options are those of `CardiacArtifactLab.reduce_cbct_motion`.
        """
        source, node = source_of(volumeNode)
        options = {"truth": truth, "domain": domain, "method": method, "model": absolute(model), "device": device}
        return Job(
            "reduction.cbct", {"source": source, "options": options}, [node], lambda result: _buildNodes(result, node)
        )


class CBCTMotionReductionWidget(ReductionPanel):
    logicClass = CBCTMotionReductionLogic
    parametersClass = CBCTMotionReductionParameters
    volumeTip = "A free-breathing cone-beam CT of the chest, in HU."

    def addFurtherInputs(self, form: Any) -> None:
        tip = "average-volume is the mean of all breathing states. average-amplitude is sharper, and less certain."
        self.controls["truth"] = add_field(form, "Estimate:", qt.QComboBox(), tip)

    def addOptions(self, form: Any) -> None:
        super().addOptions(form)
        self.controls["method"] = add_field(form, "Reconstruction:", qt.QComboBox(), "For a raw scan.")
        self.controls["domain"] = add_field(form, "Domain:", qt.QComboBox(), "For a raw scan: where the networks work.")

    def addViews(self, form: Any) -> None:
        self.differenceBox = add_field(
            form, "Show the difference:", qt.QCheckBox(), "After minus before, from -200 to 200 HU."
        )
        self.differenceBox.connect("toggled(bool)", self.showLayers)

    def showLayers(self) -> None:
        if self.differenceBox.checked and (difference := related_node(self.result(), "difference")):
            slicer.util.setSliceViewerLayers(background=difference, foreground=None)
        else:
            super().showLayers()

    def startJob(self) -> Job:
        chosen = self.parameters
        return self.logic.start(
            self.source(), truth=chosen.truth, domain=chosen.domain, method=chosen.method, **self.networkOptions()
        )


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
