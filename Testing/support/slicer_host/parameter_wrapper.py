"""Stands in for the part of `slicer.parameterNodeWrapper` that the panels use."""

import typing
from dataclasses import dataclass

import slicer
import vtk

WIDGET_VALUES = {
    "QCheckBox": ("checked", "stateChanged"),
    "QSpinBox": ("value", "valueChanged"),
    "QSlider": ("value", "valueChanged"),
    "QDoubleSpinBox": ("value", "valueChanged"),
    "QLineEdit": ("text", "textChanged"),
}


@dataclass
class Choice:
    choices: list


@dataclass
class WithinRange:
    minimum: int
    maximum: int


class Parameter:
    def __init__(self, name, hint, owner):
        self.name = name
        self.kind, self.rule = typing.get_args(hint) if typing.get_origin(hint) is typing.Annotated else (hint, None)
        kinds = typing.get_args(self.kind) or [self.kind]
        self.node_types = [kind.__name__ for kind in kinds if issubclass(kind, slicer.vtkMRMLNode)]
        self.default = None if self.node_types else getattr(owner, name, self.kind())

    def __get__(self, wrapper, owner):
        node = wrapper.parameterNode
        if self.node_types:
            return node.GetNodeReference(self.name)
        if not node.HasParameter(self.name):
            return self.default
        text = node.GetParameter(self.name)
        return text == "True" if self.kind is bool else self.kind(text)

    def __set__(self, wrapper, value):
        if not self.node_types:
            wrapper.parameterNode.SetParameter(self.name, str(value))
        elif value is None or any(map(value.IsA, self.node_types)):
            wrapper.parameterNode.SetNodeReferenceID(self.name, value and value.GetID())
        else:
            raise TypeError(f"{self.name} takes {self.node_types}")

    def bind(self, widget):
        """Prepare a widget, and return its reader, writer and change signal."""
        if self.node_types:
            widget.nodeTypes = self.node_types
            return widget.currentNode, widget.setCurrentNode, widget.currentNodeChanged
        if isinstance(self.rule, Choice):
            widget.clear()
            widget.addItems(choices := self.rule.choices)
            return (
                lambda: choices[widget.currentIndex],
                lambda new: widget.setCurrentIndex(choices.index(new)),
                widget.currentIndexChanged,
            )
        if isinstance(self.rule, WithinRange):
            widget.setRange(self.rule.minimum, self.rule.maximum)
        value, signal = WIDGET_VALUES[type(widget).__name__]
        return (
            lambda: getattr(widget, value),
            lambda new: setattr(widget, value, new),
            getattr(widget, signal),
        )


class Wrapper:
    def __init__(self, node):
        self.parameterNode, self._connections, self._writing = node, [], False

    def connectParametersToGui(self, widgets):
        bindings = {name: self.parameters[name].bind(widget) for name, widget in widgets.items()}

        def show(*_):
            self._writing = True
            for name, (_, write, _) in bindings.items():
                write(getattr(self, name))
            self._writing = False

        def storer(name, read):
            return lambda: self._writing or setattr(self, name, read())

        show()
        for name, (read, _, signal) in bindings.items():
            self._connections.append((signal, storer(name, read)))
            signal.connect(self._connections[-1][1])
        return self.parameterNode.AddObserver(vtk.vtkCommand.ModifiedEvent, show)

    def disconnectGui(self, tag):
        self.parameterNode.RemoveObserver(tag)
        for signal, slot in self._connections:
            signal.disconnect(slot)


def parameterNodeWrapper(owner):
    hints = typing.get_type_hints(owner, include_extras=True)
    parameters = {name: Parameter(name, hint, owner) for name, hint in hints.items()}
    return type(owner.__name__, (Wrapper,), {**parameters, "parameters": parameters})
