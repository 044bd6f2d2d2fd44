"""The CTK and qMRML widgets that the panels use, with only the members that the real ones have."""

from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtCore import Qt


def stored(kind, name, default, then=None):
    """A Qt property kept in an attribute; `then` names a method to call after a change."""

    def write(self, value):
        setattr(self, f"_{name}", value)
        if then:
            getattr(self, then)()

    return QtCore.Property(kind, lambda self: getattr(self, f"_{name}", default), write)


class ctkCollapsibleButton(QtWidgets.QWidget):
    text = stored(str, "text", "", "_refresh")
    collapsed = stored(bool, "collapsed", False, "_refresh")

    def _refresh(self):
        self.setContentsMargins(0, 24, 0, 0)
        self.setMinimumHeight(24 if self.collapsed else 0)
        self.setMaximumHeight(24 if self.collapsed else 10_000)

    def paintEvent(self, event):
        with QtGui.QPainter(self) as painter:
            header = QtCore.QRect(0, 0, self.width(), 23)
            painter.fillRect(header, self.palette().midlight())
            painter.drawText(header, Qt.AlignVCenter, f"  {'▸' if self.collapsed else '▾'} {self.text}")


def _fill_with(owner, child):
    layout = QtWidgets.QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(child)
    return child


class qMRMLNodeComboBox(QtWidgets.QWidget):
    currentNodeChanged = QtCore.Signal(object)
    nodeTypes = stored("QStringList", "nodeTypes", [], "_refresh")
    noneEnabled = stored(bool, "noneEnabled", False, "_refresh")
    showChildNodeTypes = stored(bool, "showChildNodeTypes", True, "_refresh")
    noneDisplay = stored(str, "noneDisplay", "None", "_show")
    addEnabled = stored(bool, "addEnabled", True)
    removeEnabled = stored(bool, "removeEnabled", True)

    def __init__(self):
        super().__init__()
        self._scene, self._nodes, self._current = None, [], None
        self._attributes = {}
        self._box = _fill_with(self, QtWidgets.QComboBox())

    def setMRMLScene(self, scene):
        self._scene = scene
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            scene.AddObserver(event, lambda *_: self._refresh(), 1.0)
        self._refresh()

    def addAttribute(self, node_type, name, value):
        self._attributes[node_type] = name, value

    def _accepts(self, node):
        if (wanted := self._attributes.get(node.GetClassName())) and node.GetAttribute(wanted[0]) != wanted[1]:
            return False
        matches = node.IsA if self.showChildNodeTypes else node.GetClassName().__eq__
        return not node.GetHideFromEditors() and any(map(matches, self.nodeTypes))

    def _refresh(self):
        self._list_nodes()
        self.setCurrentNode(self._current)

    def _list_nodes(self):
        self._nodes = [node for node in self._scene.GetNodes() if self._accepts(node)] if self._scene else []

    def currentNode(self):
        return self._current

    def setCurrentNode(self, node):
        if self._attributes:  # The real one watches the nodes that it filters by an attribute.
            self._list_nodes()
        if node not in self._nodes:
            node = None if self.noneEnabled else next(iter(self._nodes), None)
        changed, self._current = node is not self._current, node
        self._show()
        if changed:
            self.currentNodeChanged.emit(node)

    def _caption(self):
        return self._current.GetName() if self._current else self.noneDisplay

    def _show(self):
        self._box.clear()
        self._box.addItem(self._caption())


class qMRMLCheckableNodeComboBox(qMRMLNodeComboBox):
    checkedNodesChanged = QtCore.Signal()
    _checked = frozenset()

    def checkedNodes(self):
        return [node for node in self._nodes if node in self._checked]

    def uncheckedNodes(self):
        return [node for node in self._nodes if node not in self._checked]

    def setCheckState(self, node, state):
        if node in self._nodes and (state == Qt.Checked) != (node in self._checked):
            self._checked = self._checked ^ {node}
            self._show()
            self.checkedNodesChanged.emit()

    def _caption(self):
        return ", ".join(node.GetName() for node in self.checkedNodes()) or "None"
