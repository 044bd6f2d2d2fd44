"""The base of every module's logic."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from CardiacArtifactLab.core.files import FilePath

from .result_set import export_report, related_nodes
from .sample_data import load_sample


class JobLogic(ScriptedLoadableModuleLogic):
    """A subclass has `start(...)`, which returns a running job whose output is the main result node."""

    sampleKind = "motion"

    def process(self, *inputs: Any, **options: Any) -> Any:
        """Do what `start` does, wait for it, and return the main result node."""
        return self.start(*inputs, **options).wait()

    def relatedNodes(self, resultNode: Any, role: str) -> list[Any]:
        """The nodes that were made with a result, by role, such as "scores", "vessels" or "chart"."""
        return related_nodes(resultNode, role)

    def exportReport(self, resultNode: Any, path: FilePath) -> None:
        """Write a result's self-contained HTML report."""
        export_report(resultNode, path)

    def loadSample(self) -> tuple[Any, list[Any]]:
        """Generate the phantom, and return its volume node and the curve nodes of any moving coronaries."""
        return load_sample(self.sampleKind)
