"""The Pacemaker MAR module."""

import re
from typing import Any

import numpy as np
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.centerline_selector import CenterlineSelection
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.lead_display import add_lead_model, add_lead_segmentation
from CardiacArtifactLabUI.lead_list import NUMBER, LeadList
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.operation_logic import OperationLogic
from CardiacArtifactLabUI.reduction_panel import ReductionPanel
from CardiacArtifactLabUI.result_set import PREFIX, ResultSet, related_node

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.metal.results import SEARCHING_METHODS, MetalReduction
from CardiacArtifactLab.operations.metal import REDUCE_METAL


class PacemakerMAR(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "Pacemaker MAR",
            "Removes the streaks of moving pacemaker leads from a CT, and shows the leads in 3D. It works on an "
            "ordinary volume, or on a raw scan.",
        )


class PacemakerMARLogic(OperationLogic):
    operation, sampleKind, resultTitle = REDUCE_METAL, "leads", "pacemaker MAR"

    def start(self, volumeNode: Any, *, phase: float | None = None, **settings: Any) -> Job:
        """Correct a volume node, or the scan at a path. The job's output is a new volume node.

        The `settings` are those of reduce-metal in docs/commands.md; `phase` is another name for `phase_percent`.
        """
        return super().start(volumeNode, **{"phase_percent": phase} | settings)

    def addNodes(self, results: ResultSet, name: str, result: MetalReduction) -> str:
        if result.leads.array.any():
            add_lead_segmentation(results, f"{name} leads", result.leads)
            results.add_volume("probability", f"{name} lead probability", result.probability, window_hu=(1, 0.5))
        if result.curves:
            add_lead_model(results, f"{name} lead model", result.curves)
            results.add_table("summary", f"{name} lead tips", result.summary)
        for role, curves in (("curves", result.curves), ("skipped", result.skipped)):
            for curve in curves:
                node = results.add_curve(role, curve)
                node.SetAttribute(PREFIX + "Role", role)
                node.GetDisplayNode().SetPropertiesLabelVisibility(True)
                if result.method in SEARCHING_METHODS and (found := re.fullmatch(r"Lead (\d+)", curve.name)):
                    node.SetAttribute(NUMBER, found[1])
        return result.message


class PacemakerMARWidget(ReductionPanel, CenterlineSelection):
    logicClass = PacemakerMARLogic
    volumeTip = "A chest CT in HU with pacemaker leads, in thin axial slices."
    _source: Any = None

    def addFurtherInputs(self, form: Any) -> None:
        tip = "If a lead was missed, draw a curve along it with Markups, tick it here, and apply again."
        self.addCenterlineSelector(form, "Missed leads:", tip)

    def addViews(self, form: Any) -> None:
        self.leadList = LeadList(form, self.onSkip)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"add_leads": self.centerlineNodes()}

    def onSkip(self, numbers: list[int]) -> None:
        self.parameters.skip_leads = " ".join(map(str, numbers))

    def showParameters(self) -> None:
        super().showParameters()
        # One scan's numbers and curves mean nothing in another.
        before, self._source = self._source, self.source()
        if before and before != self._source:
            self.onSkip([])
            self.setCenterlineNodes([])
        self.showCenterlines()
        is_current = isinstance(self._source, str) or related_node(self.result(), "input") == self._source
        self.leadList.show(self.result() if is_current else None, self.parameters.skip_leads)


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
