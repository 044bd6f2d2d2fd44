"""The panel that scoring and correction share: a volume and its vessels in, findings out."""

from typing import Any

import qt
import slicer

from .bridge import CENTERLINE_CLASSES
from .controls import add_field, button, numbers_in, row_of
from .findings_view import FindingsView
from .panel import JobPanel
from .result_set import related_nodes
from .sample_data import start_sample

CENTERLINE_ROLE = "centerline"


def _listed(class_name: str) -> list[Any]:
    """The visible nodes of exactly this class: no label maps among the volumes, no closed curves among the curves."""
    nodes = slicer.util.getNodesByClass(class_name)
    return [node for node in nodes if node.GetClassName() == class_name and not node.GetHideFromEditors()]


class MotionPanel(JobPanel):
    """Its parameter class also has `inputVolume`, `tracePoints`, `rawScan` and `phases`."""

    _showingCenterlines = False

    def addInputs(self, form: Any) -> None:
        volume = slicer.qMRMLNodeComboBox()
        volume.nodeTypes = ["vtkMRMLScalarVolumeNode"]
        volume.noneEnabled, volume.showChildNodeTypes = True, False
        self.centerlineSelector = slicer.qMRMLCheckableNodeComboBox()
        self.centerlineSelector.nodeTypes = CENTERLINE_CLASSES
        for selector in (volume, self.centerlineSelector):
            selector.addEnabled = selector.removeEnabled = False
            selector.setMRMLScene(slicer.mrmlScene)
        self.controls["inputVolume"] = add_field(form, "CT volume:", volume, "A coronary CT angiography in HU.")
        tip = "Tick curves, the root of a VMTK curve tree, a centerline model, or a point list."
        add_field(form, "Centerlines:", self.centerlineSelector, tip)
        self.centerlineSelector.connect("checkedNodesChanged()", self._onCenterlinesChecked)
        self.sampleButton = button("Load sample phantom", "Generate a scan with coronary motion.", self.onLoadSample)
        form.addRow("", self.sampleButton)

    def addOptions(self, form: Any) -> None:
        tip = "Trace a vessel through a list of two or more points. If off, each point stands alone."
        self.controls["tracePoints"] = add_field(form, "Trace point lists:", qt.QCheckBox(), tip)
        self.controls["rawScan"] = qt.QLineEdit()
        self.controls["rawScan"].placeholderText = "none: use the CT volume"
        browse = button("…", "Choose a scan file, which is then used instead of the CT volume.", self._chooseScan)
        form.addRow("Raw scan:", row_of(self.controls["rawScan"], browse))
        tip = "The cardiac phase at which to gate a raw scan. Scoring takes several."
        self.controls["phases"] = add_field(form, "Phase (%):", qt.QLineEdit(), tip)

    def _chooseScan(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.parent, "Raw scan", "", "Scan file (*.h5 *.hdf5)"):
            self.parameters.rawScan = path

    def sharedArguments(self) -> dict[str, Any]:
        chosen = self.parameters
        return {
            "volumeNode": chosen.rawScan.strip() or chosen.inputVolume,
            "centerlines": self.centerlineNodes(),
            "tracePoints": chosen.tracePoints,
            "phases": numbers_in(chosen.phases, "cardiac phase"),
            **self.networkOptions(),
        }

    def addResults(self, form: Any) -> None:
        self.findingsView = FindingsView(form, self.jobControls)

    def enter(self) -> None:
        """Suggest inputs, so that one Apply is enough."""
        if self.parameters is None:
            return
        if self.parameters.inputVolume is None:
            self.parameters.inputVolume = next(iter(_listed("vtkMRMLScalarVolumeNode")), None)
        if not self.centerlineNodes():
            self.setCenterlineNodes(_listed("vtkMRMLMarkupsCurveNode"))

    def centerlineNodes(self) -> list[Any]:
        node = self.parameters.parameterNode
        chosen = (
            node.GetNthNodeReference(CENTERLINE_ROLE, n) for n in range(node.GetNumberOfNodeReferences(CENTERLINE_ROLE))
        )
        return [line for line in chosen if line is not None]

    def setCenterlineNodes(self, nodes: list[Any]) -> None:
        with slicer.util.NodeModify(self.parameters.parameterNode) as node:
            node.RemoveNodeReferenceIDs(CENTERLINE_ROLE)
            for line in nodes:
                node.AddNodeReferenceID(CENTERLINE_ROLE, line.GetID())
            node.Modified()

    def _onCenterlinesChecked(self) -> None:
        if self.parameters is not None and not self._showingCenterlines and not slicer.mrmlScene.IsBatchProcessing():
            self.setCenterlineNodes(list(self.centerlineSelector.checkedNodes()))

    def showParameters(self) -> None:
        selector, chosen = self.centerlineSelector, self.centerlineNodes()
        self._showingCenterlines = True
        try:
            for node in [*selector.checkedNodes(), *selector.uncheckedNodes()]:
                selector.setCheckState(node, qt.Qt.Checked if node in chosen else qt.Qt.Unchecked)
        finally:
            self._showingCenterlines = False
        result = self.parameters.parameterNode.GetNodeReference("result")
        self.resultsSection.enabled = result is not None
        self.findingsView.show(result)

    def showResult(self) -> None:
        self.findingsView.bring_into_view()

    def onLoadSample(self) -> None:
        self.jobControls.run(start_sample, self._useSample)

    def _useSample(self, volume: Any) -> None:
        self.parameters.inputVolume = volume
        self.setCenterlineNodes(related_nodes(volume, "centerlines"))
        slicer.util.setSliceViewerLayers(background=volume, foreground=None, fit=True)
