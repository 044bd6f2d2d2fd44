"""The Pacemaker MAR module."""

from typing import Annotated, Any

import numpy as np
import qt
import slicer
from slicer.parameterNodeWrapper import Choice, parameterNodeWrapper
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.bridge import absolute, source_of
from CardiacArtifactLabUI.controls import add_field, line_edit, number_in, numbers_in
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.lead_display import add_lead_model, add_lead_segmentation
from CardiacArtifactLabUI.logic import JobLogic
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.reduction_panel import ReductionPanel
from CardiacArtifactLabUI.result_set import RAW_NAME, ResultSet

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.metal.results import METHODS


class PacemakerMAR(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "Pacemaker MAR",
            "Removes the streaks of moving pacemaker leads from a CT, and shows the leads in 3D. It works on an "
            "ordinary volume, or by DyPAR+ on a raw scan.",
        )


@parameterNodeWrapper
class PacemakerMARParameters:
    inputVolume: slicer.vtkMRMLScalarVolumeNode
    method: Annotated[str, Choice(list(METHODS))] = "auto"
    reinsert: bool = True
    rawScan: str
    phases: str
    size: str
    spacing: str
    device: Annotated[str, Choice(["auto", "cpu", "cuda"])] = "auto"
    model: str
    result: slicer.vtkMRMLScalarVolumeNode


def _buildNodes(result: dict[str, Any], source: Any) -> Any:
    name = source.GetName() if source else RAW_NAME
    results = ResultSet(f"{name} pacemaker MAR", source)
    corrected = results.add_volume("corrected", f"{name} corrected", result["volume"])
    if result["leads"].array.any():
        add_lead_segmentation(results, f"{name} leads", result["leads"])
        results.add_volume("probability", f"{name} lead probability", result["probability"], window_hu=(1, 0.5))
    if result["curves"]:
        add_lead_model(results, f"{name} lead model", result["curves"])
        results.add_table("summary", f"{name} lead tips", result["summary"])
    for curve in result["curves"]:
        results.add_curve("curves", curve).SetDisplayVisibility(False)
    results.add_report(result["report"])
    return results.finish(
        corrected, source or results.add_volume("reconstruction", name, result["reconstruction"]), result["message"]
    )


class PacemakerMARLogic(JobLogic):
    sampleKind = "leads"

    def start(
        self,
        volumeNode: Any,
        *,
        method: str = "auto",
        reinsert: bool = True,
        phase: float | None = None,
        size: Any = None,
        spacing: Any = None,
        model: str | None = None,
        device: str = "auto",
    ) -> Job:
        """Correct a volume node, or the raw scan at a path. The job's output is a new volume node.

        The options are those of `CardiacArtifactLab.reduce_metal`; `phase` is in percent.
        """
        source, node = source_of(volumeNode)
        options = {
            "method": method,
            "reinsert": reinsert,
            "phase_percent": phase,
            "size": size,
            "spacing": spacing,
            "model": absolute(model),
            "device": device,
        }
        return Job(
            "reduction.metal", {"source": source, "options": options}, [node], lambda result: _buildNodes(result, node)
        )


class PacemakerMARWidget(ReductionPanel):
    logicClass = PacemakerMARLogic
    parametersClass = PacemakerMARParameters
    volumeTip = "A chest CT in HU with pacemaker leads, in thin axial slices."

    def addFurtherInputs(self, form: Any) -> None:
        tip = "auto uses the image alone for a volume, and DyPAR+ for a raw scan. The last three are there to compare."
        self.controls["method"] = add_field(form, "Method:", qt.QComboBox(), tip)
        tip = "Paint the leads where they were in the middle of the scan."
        self.controls["reinsert"] = add_field(form, "Put leads back:", qt.QCheckBox(), tip)

    def addOptions(self, form: Any) -> None:
        super().addOptions(form)
        self.addPhaseField(form, "The cardiac phase at which to gate a raw scan.")
        for name, label in (("size", "Size (voxels):"), ("spacing", "Spacing (mm):")):
            self.controls[name] = add_field(form, label, line_edit(), "Of a raw scan's reconstruction: x, y and z.")
            self.controls[name].placeholderText = "all that the scan covers"

    def startJob(self) -> Job:
        chosen = self.parameters
        return self.logic.start(
            self.source(),
            method=chosen.method,
            reinsert=chosen.reinsert,
            phase=number_in(chosen.phases, "cardiac phase"),
            size=numbers_in(chosen.size, "size"),
            spacing=numbers_in(chosen.spacing, "spacing"),
            **self.networkOptions(),
        )


class PacemakerMARTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_streaksAreHalved(self) -> None:
        logic = PacemakerMARLogic()
        volume, _ = logic.loadSample()
        corrected = logic.process(volume, reinsert=False)
        truth, before, after = (
            slicer.util.arrayFromVolume(node).astype(float)
            for node in (*logic.relatedNodes(volume, "truth"), volume, corrected)
        )
        streaks = (np.abs(before - truth) > 30) & (np.abs(before - truth) < 300)
        self.assertLess((after - truth)[streaks].std(), (before - truth)[streaks].std() / 2)
        self.assertEqual(len(logic.relatedNodes(corrected, "curves")), 2)
