"""The panel that scoring and correction share: a volume and its vessels in, findings out."""

from typing import Any

import qt
import slicer

from .centerline_selector import CenterlineSelection
from .controls import add_field, plain_label
from .findings_view import FindingsView
from .result_set import PREFIX, message_of, referenced_nodes, related_nodes
from .volume_panel import VolumePanel, listed_nodes


class MotionPanel(VolumePanel, CenterlineSelection):
    """Its parameter class also has `tracePoints`."""

    volumeTip = "A coronary CT angiography in HU."

    def addFurtherInputs(self, form: Any) -> None:
        tip = (
            "With none ticked, the coronaries are found. Or tick curves, a centerline model, a segmentation or points."
        )
        self.addCenterlineSelector(form, "Centerlines:", tip)

    def addOptions(self, form: Any) -> None:
        tip = "Trace a vessel through a list of two or more points. If off, each point stands alone."
        self.controls["tracePoints"] = add_field(form, "Trace point lists:", qt.QCheckBox(), tip)
        super().addOptions(form)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"centerlines": self.centerlineNodes(), "tracePoints": self.parameters.tracePoints}

    def addResults(self, form: Any) -> None:
        self.warningLabel = plain_label()
        form.addRow(self.warningLabel)
        self.findingsView = FindingsView(form, self.jobControls)

    def enter(self) -> None:
        super().enter()
        if self.parameters is not None:
            self._suggestCenterlines()

    def _suggestCenterlines(self) -> None:
        """Slicer enters a module at every switch, so only the curves that are new since the last one are ticked."""
        metal = slicer.mrmlScene.GetSingletonNode("PacemakerMAR", "vtkMRMLScriptedModuleNode")
        drawn_leads = referenced_nodes(metal, "centerline") if metal else []
        known = referenced_nodes(self.parameters.parameterNode, "seenCurve")
        new = [curve for curve in self._noteCurves() if curve not in known + drawn_leads]
        if not self.centerlineNodes():
            # Of the curves that a job makes, only leads have a role.
            self.setCenterlineNodes([curve for curve in new if not curve.GetAttribute(PREFIX + "Role")])

    def exit(self) -> None:
        if self.parameters is not None:
            self._noteCurves()

    def _noteCurves(self) -> list[Any]:
        curves = listed_nodes("vtkMRMLMarkupsCurveNode")
        for number, curve in enumerate(curves):
            self.parameters.parameterNode.SetNthNodeReferenceID("seenCurve", number, curve.GetID())
        return curves

    def showParameters(self) -> None:
        self.showCenterlines()
        self.resultsSection.enabled = self.result() is not None
        self.warningLabel.text = message_of(self.result())
        self.findingsView.show(self.result())

    def showResult(self) -> None:
        # Ticked, so that an edited curve is used by the next Apply.
        if found := related_nodes(self.result(), "found"):
            self.setCenterlineNodes(found)
        self.findingsView.bring_into_view()

    def useSample(self, volume: Any) -> None:
        super().useSample(volume)
        self.setCenterlineNodes([])
        # The sample is to be like a user's scan, whose coronaries have yet to be found.
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        for curve in related_nodes(volume, "centerlines"):
            hierarchy.RemoveItem(hierarchy.GetItemByDataNode(curve))
