"""A stand-in for the Slicer application around real MRML, from slicer-core, and real Qt widgets.

With SLICER_SOURCE set to a checkout of Slicer, its own `ScriptedLoadableModule` and `parameterNodeWrapper` are used.
"""

import importlib
import os
import sys
import types
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from . import parameter_wrapper, pythonqt, scripted_module, services, widgets

LOGICS = (
    "Colors",
    "Volumes",
    "Models",
    "Markups",
    "Tables",
    "Plots",
    "Sequences",
    "Texts",
    "Segmentations",
    "SubjectHierarchy",
)
LOGIC_CLASS_NAMES = {
    "Colors": "Color",
    "Segmentations": "SegmentationsModule",
    "SubjectHierarchy": "SubjectHierarchyModule",
}
SLICE_VIEWS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
# Like the real launcher, it stays alive as the parent of the interpreter.
LAUNCHER = '#!/bin/sh\n"{python}" "$@"\nexit $?\n'


class ScriptedModule:
    """What Slicer passes to a module as `parent`, and the holder of its widget."""

    def __init__(self, name, path):
        self.name, self.path, self.widget = name, str(path), None

    def widgetRepresentation(self):
        if self.widget is None:
            frame = sys.modules["qt"].QWidget()
            frame.setLayout(sys.modules["qt"].QVBoxLayout())
            self.widget = getattr(sys.modules[self.name], f"{self.name}Widget")(frame)
            self.widget.setup()
        return self

    def self(self):
        return self.widget


class ModuleManager(QtCore.QObject):
    moduleAboutToBeUnloaded = QtCore.Signal(str)

    def module(self, name):
        return getattr(slicer.modules, name.lower(), None)


class LayoutManager:
    def __init__(self, logic):
        self.mrmlSliceLogics, self._widgets = logic.GetSliceLogics, {}
        for name in SLICE_VIEWS:
            view, text = logic.GetSliceLogicByLayoutName(name), vtk.vtkCornerAnnotation()
            window = types.SimpleNamespace(cornerAnnotation=lambda text=text: text, scheduleRender=lambda: None)
            self._widgets[name] = types.SimpleNamespace(
                sliceView=lambda window=window: window,
                mrmlSliceNode=view.GetSliceNode,
                mrmlSliceCompositeNode=view.GetSliceCompositeNode,
            )

    def sliceViewNames(self):
        return tuple(self._widgets)

    def sliceWidget(self, name):
        return self._widgets[name]


class Application(QtCore.QObject):
    startupCompleted = QtCore.Signal()
    temporaryPath = widgets.stored(str, "temporaryPath", "")

    def __init__(self, logic):
        super().__init__()
        self._logic, self._manager, self._layout = logic, ModuleManager(), LayoutManager(logic)

    def processEvents(self):
        QtWidgets.QApplication.processEvents()

    def moduleManager(self):
        return self._manager

    def applicationLogic(self):
        return self._logic

    def layoutManager(self):
        return self._layout

    def setOverrideCursor(self, cursor):
        QtWidgets.QApplication.setOverrideCursor(cursor)

    def restoreOverrideCursor(self):
        QtWidgets.QApplication.restoreOverrideCursor()

    def testingEnabled(self):
        return True


def _start_mrml(home):
    scene, application = slicer.vtkMRMLScene(), slicer.vtkSlicerApplicationLogic()
    files = slicer.vtkDataIOManager()
    files.SetCacheManager(slicer.vtkCacheManager())
    scene.SetDataIOManager(files)
    scene.SetCacheManager(files.GetCacheManager())
    application.SetMRMLScene(scene)
    application.SetHomeDirectory(str(home))
    application.SetShareDirectory(".")
    (home / "ColorFiles").mkdir()
    application.SetTemporaryPath(str(home))
    slicer.mrmlScene, slicer.modules = scene, types.SimpleNamespace()
    for name in LOGICS:
        logic = getattr(slicer, f"vtkSlicer{LOGIC_CLASS_NAMES.get(name, name)}Logic")()
        logic.SetMRMLApplicationLogic(application)
        logic.SetMRMLScene(scene)
        application.SetModuleLogic(name, logic)
        setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda logic=logic: logic))
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    scene.AddNode(slicer.vtkMRMLLayoutNode())
    views = vtk.vtkCollection()
    for name, orientation in SLICE_VIEWS.items():
        view = slicer.vtkMRMLSliceLogic()
        view.SetMRMLApplicationLogic(application)
        view.SetMRMLScene(scene)
        view.AddSliceNode(name).SetOrientation(orientation)
        views.AddItem(view)
    application.SetSliceLogics(views)
    return application


def _provide(name, module):
    sys.modules[name] = module
    if name.startswith("slicer."):
        setattr(slicer, name.removeprefix("slicer."), module)


def _use_slicer_source(source):
    i18n = types.ModuleType("slicer.i18n")
    i18n.tr = str
    _provide("slicer.i18n", i18n)
    # The wrapper names every widget class that it could connect to.
    sys.modules["ctk"].__getattr__ = lambda name: type(name, (), {}) if name.startswith("ctk") else getattr(sys, name)
    for name in (
        "qMRMLRangeWidget",
        "qMRMLSliderWidget",
        "qMRMLSpinBox",
        "qSlicerWidget",
        "qMRMLSubjectHierarchyTreeView",
    ):
        setattr(slicer, name, type(name, (), {}))
    slicer.__path__.append(str(Path(source) / "Base" / "Python" / "slicer"))


def start(modules_folder, scratch):
    """Start the host, and load every module in a folder as Slicer does."""
    slicer.qt_application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    launcher = scratch / "bin" / "PythonSlicer"
    launcher.parent.mkdir()
    launcher.write_text(LAUNCHER.format(python=sys.executable))
    launcher.chmod(0o755)
    os.environ["PATH"] = f"{launcher.parent}{os.pathsep}{os.environ['PATH']}"
    slicer.app = pythonqt.proxy_class(Application)(_start_mrml(scratch))
    (scratch / "temporary").mkdir()
    slicer.app.temporaryPath = str(scratch / "temporary")
    slicer.qSlicerScriptedLoadableModule = slicer.qSlicerScriptedLoadableModuleWidget = ScriptedModule
    for name, module in (("qt", pythonqt.qt_module()), ("ctk", types.ModuleType("ctk"))):
        _provide(name, module)
    for name, kind in vars(widgets).items():
        if name.startswith(("ctk", "qMRML")):
            setattr(sys.modules["ctk"] if name.startswith("ctk") else slicer, name, pythonqt.proxy_class(kind))
    _provide("slicer.packaging", services)
    _provide("SampleData", services)
    if source := os.environ.get("SLICER_SOURCE"):
        _use_slicer_source(source)
    else:
        _provide("slicer.ScriptedLoadableModule", scripted_module)
        _provide("slicer.parameterNodeWrapper", parameter_wrapper)
    sys.path.append(str(modules_folder))
    for path in sorted(Path(modules_folder).glob("*.py")):
        parent = ScriptedModule(path.stem, path)
        getattr(importlib.import_module(path.stem), path.stem)(parent)
        setattr(slicer.modules, path.stem.lower(), parent)
    slicer.app.startupCompleted()
