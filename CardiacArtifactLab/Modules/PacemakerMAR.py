"""The Pacemaker MAR module."""

from typing import Any

import numpy as np
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.centerline_selector import CenterlineSelection
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.lead_display import add_lead_model, add_lead_segmentation, found_number, lead_colours
from CardiacArtifactLabUI.lead_list import LEAD_ROLES, NUMBER, LeadList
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
        leads = [(role, curve) for role in LEAD_ROLES for curve in getattr(result, role)]
        colours = lead_colours([curve for _, curve in leads])
        if result.leads.array.any():
            add_lead_segmentation(results, f"{name} leads", result.leads, result.curves, colours)
            results.add_volume("probability", f"{name} lead probability", result.probability, window_hu=(1, 0.5))
        if result.curves:
            add_lead_model(results, f"{name} lead model", result.curves, colours)
            results.add_table("summary", f"{name} lead tips", result.summary)
        for (role, curve), colour in zip(leads, colours, strict=True):
            node = results.add_curve(role, curve)
            node.SetAttribute(PREFIX + "Role", role)
            node.GetDisplayNode().SetPropertiesLabelVisibility(True)
            node.GetDisplayNode().SetSelectedColor(*colour)
            if result.method in SEARCHING_METHODS and (number := found_number(curve)):
                node.SetAttribute(NUMBER, str(number))
        return result.message


class PacemakerMARWidget(ReductionPanel, CenterlineSelection):
    logicClass = PacemakerMARLogic
    volumeTip = "A chest CT in HU with pacemaker leads, in thin axial slices."

    def addFurtherInputs(self, form: Any) -> None:
        tip = "If a lead was missed, draw a curve along it with Markups, tick it here, and apply again."
        self.addCenterlineSelector(form, "Missed leads:", tip)

    def addViews(self, form: Any) -> None:
        self.leadList = LeadList(form, self.onLeadsTicked)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"add_leads": self.centerlineNodes()}

    def onLeadsTicked(self, skipped: list[int], treated: list[int]) -> None:
        self.parameters.skip_leads, self.parameters.treat_leads = (" ".join(map(str, n)) for n in (skipped, treated))

    def forgetSource(self) -> None:
        """One scan's numbers and curves mean nothing in another."""
        super().forgetSource()
        self.onLeadsTicked([], [])
        self.setCenterlineNodes([])

    def showParameters(self) -> None:
        super().showParameters()
        self.showCenterlines()
        is_current = isinstance(self.source(), str) or related_node(self.result(), "input") == self.source()
        chosen = self.parameters
        self.leadList.show(self.result() if is_current else None, chosen.skip_leads, chosen.treat_leads)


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
