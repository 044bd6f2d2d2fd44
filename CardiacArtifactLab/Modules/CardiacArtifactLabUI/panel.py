"""The base of every module's panel: it keeps the controls and the parameter node in step, and runs jobs."""

from typing import Any

import slicer
import vtk
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget
from slicer.util import VTKObservationMixin

from CardiacArtifactLab.core.errors import InputError

from .choice_words import show_in_words
from .controls import add_field, node_selector, section
from .job import Job
from .job_controls import JobControls
from .replacing import replace_result
from .result_set import PREFIX
from .view_control import keep_slices_labelled, show_in_3d

MADE_BY = PREFIX + "Panel"


class JobPanel(ScriptedLoadableModuleWidget, VTKObservationMixin):
    """A subclass names its logic and parameter classes, and fills in the sections.

    `controls` maps parameter names to their widgets. Every parameter class has `result`, and `output` for the
    result that the next Apply replaces.
    """

    logicClass: Any
    parametersClass: Any
    resultClass = "vtkMRMLScalarVolumeNode"

    def __init__(self, parent: Any = None) -> None:
        VTKObservationMixin.__init__(self)
        self.logic = self.logicClass()
        self.parameters: Any = None
        self.controls: dict[str, Any] = {}
        self._guiTag: int | None = None
        self._source: Any = None
        ScriptedLoadableModuleWidget.__init__(self, parent)

    def addInputs(self, form: Any) -> None:
        raise NotImplementedError

    def addOptions(self, form: Any) -> None:
        raise NotImplementedError

    def addResults(self, form: Any) -> None:
        raise NotImplementedError

    def startJob(self) -> Job:
        raise NotImplementedError

    def source(self) -> Any:
        """What the next Apply works on."""
        raise NotImplementedError

    def forgetSource(self) -> None:
        """Drop the choices that were made for the last source, so that another scan does not replace its result."""
        self.parameters.output = None

    def showParameters(self) -> None:
        """Update the controls that are not in `controls`."""
        raise NotImplementedError

    def showResult(self) -> None:
        """Bring a new result into the slice views."""
        raise NotImplementedError

    def setup(self) -> None:
        ScriptedLoadableModuleWidget.setup(self)
        self.addInputs(section(self.layout, "Inputs")[1])
        self._addOutput(section(self.layout, "Output")[1])
        self.expertSection, options = section(self.layout, "Expert options", collapsed=True)
        self.addOptions(options)
        self.jobControls = JobControls(self.layout, self.onApply)
        self.resultsSection, results = section(self.layout, "Results")
        self.addResults(results)
        self.jobControls.add_log(self.layout)
        self.layout.addStretch(1)
        # Added after the selectors' own observers, so that they have caught up with the scene when these run.
        scene = slicer.mrmlScene
        for event in (scene.StartCloseEvent, scene.StartImportEvent):
            self.addObserver(scene, event, self._disconnectParameters)
        for event in (scene.EndCloseEvent, scene.EndImportEvent):
            self.addObserver(scene, event, self._connectParameters)
        self.addObserver(scene, scene.NodeRemovedEvent, self._onModified)
        self._connectParameters()

    def _addOutput(self, form: Any) -> None:
        selector = node_selector(self.resultClass)
        selector.addAttribute(self.resultClass, MADE_BY, self.logic.moduleName)
        selector.noneDisplay = "Create a new result"
        tip = "Apply replaces this result, with its tables and models. Create a new one to keep both."
        self.controls["output"] = add_field(form, "Result:", selector, tip)

    def cleanup(self) -> None:
        self.jobControls.cancel()
        self._disconnectParameters()
        self.removeObservers()

    def result(self) -> Any:
        """Read from the node, since the wrapper remembers a result that was deleted."""
        return self.parameters and self.parameters.parameterNode.GetNodeReference("result")

    def onApply(self) -> None:
        source, old = self.source(), self.parameters.parameterNode.GetNodeReference("output")

        def start() -> Job:
            inputs = (
                self.parameters.parameterNode.GetNodeReference(name) for name in self.controls if name != "output"
            )
            if old is not None and old in inputs:
                raise InputError("The result to be replaced is also an input. Choose another, or create a new one.")
            return self.startJob()

        def finish(node: Any) -> None:
            node.SetAttribute(MADE_BY, self.logic.moduleName)
            self.parameters.result, self.parameters.output = node, node if self.source() == source else None
            if old is not None and slicer.mrmlScene.IsNodePresent(old):
                replace_result(old, node)
            self.showResult()
            show_in_3d(node)
            keep_slices_labelled()

        self.jobControls.run(start, finish)

    def mendParameters(self, node: Any) -> None:
        """Bring the parameters of an earlier release's scene into the form that the controls take."""

    def _disconnectParameters(self, caller: Any = None, event: Any = None) -> None:
        if self.parameters is not None:
            self.parameters.disconnectGui(self._guiTag)
            self.removeObserver(self.parameters.parameterNode, vtk.vtkCommand.ModifiedEvent, self._onModified)
        self.parameters = None

    def _connectParameters(self, caller: Any = None, event: Any = None) -> None:
        # A new wrapper each time: an old one holds on to the nodes of the scene before.
        self._disconnectParameters()
        self.mendParameters(self.logic.getParameterNode())
        self.parameters = self.parametersClass(self.logic.getParameterNode())
        self._guiTag = self.parameters.connectParametersToGui(self.controls)
        show_in_words(self.controls)
        keep_slices_labelled()
        self._source = self.source()
        self.addObserver(self.parameters.parameterNode, vtk.vtkCommand.ModifiedEvent, self._onModified)
        self._onModified()

    def _onModified(self, caller: Any = None, event: Any = None) -> None:
        if self.parameters is not None:
            with self.jobControls.showing_errors():
                before, self._source = self._source, self.source()
                if before and before != self._source:
                    self.forgetSource()
                self.showParameters()
