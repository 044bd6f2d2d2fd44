"""The Motion Artifact Scoring module."""

from collections.abc import Sequence
from typing import Annotated, Any

import slicer
from slicer.parameterNodeWrapper import Choice, parameterNodeWrapper
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.bridge import absolute, phases_from_node, raw_request, vessels_from_nodes
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.logic import JobLogic
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.motion_panel import MotionPanel
from CardiacArtifactLabUI.motion_results import build_score_nodes
from CardiacArtifactLabUI.result_set import table_rows


class MotionArtifactScoring(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "Motion Artifact Scoring",
            "Shows where the coronary arteries of a CT angiography are blurred by motion, on a scale from 0 to 10. "
            "Given a sequence of cardiac phases, it finds the best phase for each vessel.",
        )


@parameterNodeWrapper
class MotionArtifactScoringParameters:
    inputVolume: slicer.vtkMRMLScalarVolumeNode | slicer.vtkMRMLSequenceNode | None
    tracePoints: bool = True
    rawScan: str
    phases: str
    device: Annotated[str, Choice(["auto", "cpu", "cuda"])] = "auto"
    model: str
    result: slicer.vtkMRMLTableNode


class MotionArtifactScoringLogic(JobLogic):
    def start(
        self,
        volumeNode: Any,
        centerlines: Any,
        *,
        tracePoints: bool = True,
        phases: Sequence[float] | None = None,
        model: str | None = None,
        device: str = "auto",
    ) -> Job:
        """Score a volume or a sequence of phases along one centerline node or a list of them.

        `volumeNode` may be the path of a raw scan, gated at each of `phases` in percent.
        The job's output is a table node with a row for every millimetre.
        """
        raw = raw_request(volumeNode, phases)
        source = None if raw else volumeNode
        volumes, reference = ({}, None) if raw else phases_from_node(source)
        vessels = vessels_from_nodes(centerlines, reference, tracePoints)
        arguments = {
            "phases": volumes,
            "raw": raw,
            "centerlines": vessels.centerlines,
            "waypoints": vessels.waypoints,
            "options": {"model": absolute(model), "device": device},
        }
        inputs = [source, *vessels.nodes]
        return Job("motion.score", arguments, inputs, lambda result: build_score_nodes(result, source, reference))


class MotionArtifactScoringWidget(MotionPanel):
    logicClass = MotionArtifactScoringLogic
    parametersClass = MotionArtifactScoringParameters

    def startJob(self) -> Job:
        return self.logic.start(**self.sharedArguments())


class MotionArtifactScoringTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_fastVesselScoresHigher(self) -> None:
        logic = MotionArtifactScoringLogic()
        scores = logic.process(*logic.loadSample())
        levels = {row["vessel"]: row["mean_level"] for row in table_rows(logic.relatedNodes(scores, "summary")[0])}
        self.assertGreater(levels["RCA"], 4)
        self.assertGreater(levels["RCA"], levels["LAD"])
