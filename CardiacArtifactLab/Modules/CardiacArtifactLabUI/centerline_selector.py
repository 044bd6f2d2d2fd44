"""A list of ticked centerline nodes, kept in the panel's parameter node."""

from typing import Any

import qt
import slicer

from .bridge import CENTERLINE_CLASSES
from .controls import add_field
from .result_set import referenced_nodes


def ticked_nodes() -> list[Any]:
    """In any panel."""
    panels = slicer.util.getNodesByClass("vtkMRMLScriptedModuleNode")
    return [node for panel in panels for role in ("centerline", "lead") for node in referenced_nodes(panel, role)]


class CenterlineSelection:
    """A mixin for a `JobPanel`."""

    parameters: Any
    _showingCenterlines = False

    def addCenterlineSelector(self, form: Any, label: str, tip: str) -> None:
        selector = self.centerlineSelector = slicer.qMRMLCheckableNodeComboBox()
        selector.nodeTypes = CENTERLINE_CLASSES
        selector.addEnabled = selector.removeEnabled = False
        selector.setMRMLScene(slicer.mrmlScene)
        add_field(form, label, selector, tip)
        selector.connect("checkedNodesChanged()", self._onCenterlinesChecked)

    def centerlineRole(self) -> str:
        return "centerline"

    def centerlineNodes(self) -> list[Any]:
        return referenced_nodes(self.parameters.parameterNode, self.centerlineRole())

    def setCenterlineNodes(self, nodes: list[Any]) -> None:
        with slicer.util.NodeModify(self.parameters.parameterNode) as node:
            node.RemoveNodeReferenceIDs(self.centerlineRole())
            for line in nodes:
                node.AddNodeReferenceID(self.centerlineRole(), line.GetID())
            node.Modified()

    def _onCenterlinesChecked(self) -> None:
        if self.parameters is not None and not self._showingCenterlines and not slicer.mrmlScene.IsBatchProcessing():
            self.setCenterlineNodes(list(self.centerlineSelector.checkedNodes()))

    def showCenterlines(self) -> None:
        selector, chosen = self.centerlineSelector, self.centerlineNodes()
        self._showingCenterlines = True
        try:
            for node in [*selector.checkedNodes(), *selector.uncheckedNodes()]:
                selector.setCheckState(node, qt.Qt.Checked if node in chosen else qt.Qt.Unchecked)
        finally:
            self._showingCenterlines = False
