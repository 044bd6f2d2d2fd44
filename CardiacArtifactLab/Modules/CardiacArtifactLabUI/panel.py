"""The base of every module's panel: it keeps the controls and the parameter node in step, and runs jobs."""

from typing import Any

import slicer
import vtk
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget
from slicer.util import VTKObservationMixin

from .controls import section
from .job import Job
from .job_controls import JobControls


class JobPanel(ScriptedLoadableModuleWidget, VTKObservationMixin):
    """A subclass names its logic and parameter classes, and fills in the sections.

    `controls` maps parameter names to their widgets. Every parameter class has `result`.
    """

    logicClass: Any
    parametersClass: Any

    def __init__(self, parent: Any = None) -> None:
        VTKObservationMixin.__init__(self)
        self.logic = self.logicClass()
        self.parameters: Any = None
        self.controls: dict[str, Any] = {}
        self._guiTag: int | None = None
        ScriptedLoadableModuleWidget.__init__(self, parent)

    def addInputs(self, form: Any) -> None:
        raise NotImplementedError

    def addOptions(self, form: Any) -> None:
        raise NotImplementedError

    def addResults(self, form: Any) -> None:
        raise NotImplementedError

    def startJob(self) -> Job:
        raise NotImplementedError

    def showParameters(self) -> None:
        """Update the controls that are not in `controls`."""
        raise NotImplementedError

    def showResult(self) -> None:
        """Bring a new result into the views."""
        raise NotImplementedError

    def setup(self) -> None:
        ScriptedLoadableModuleWidget.setup(self)
        self.addInputs(section(self.layout, "Inputs")[1])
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

    def cleanup(self) -> None:
        self.jobControls.cancel()
        self._disconnectParameters()
        self.removeObservers()

    def result(self) -> Any:
        """Read from the node, since the wrapper remembers a result that was deleted."""
        return self.parameters and self.parameters.parameterNode.GetNodeReference("result")

    def onApply(self) -> None:
        self.jobControls.run(self.startJob, self._onResult)

    def _onResult(self, node: Any) -> None:
        self.parameters.result = node
        self.showResult()

    def _disconnectParameters(self, caller: Any = None, event: Any = None) -> None:
        if self.parameters is not None:
            self.parameters.disconnectGui(self._guiTag)
            self.removeObserver(self.parameters.parameterNode, vtk.vtkCommand.ModifiedEvent, self._onModified)
        self.parameters = None

    def _connectParameters(self, caller: Any = None, event: Any = None) -> None:
        # A new wrapper each time: an old one holds on to the nodes of the scene before.
        self._disconnectParameters()
        self.parameters = self.parametersClass(self.logic.getParameterNode())
        self._guiTag = self.parameters.connectParametersToGui(self.controls)
        self.addObserver(self.parameters.parameterNode, vtk.vtkCommand.ModifiedEvent, self._onModified)
        self._onModified()

    def _onModified(self, caller: Any = None, event: Any = None) -> None:
        if self.parameters is not None:
            with self.jobControls.showing_errors():
                self.showParameters()
