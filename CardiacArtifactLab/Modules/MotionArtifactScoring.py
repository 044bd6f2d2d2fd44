"""The Motion Artifact Scoring module."""

from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.motion_panel import MotionPanel
from CardiacArtifactLabUI.motion_results import build_score_nodes
from CardiacArtifactLabUI.operation_logic import VesselLogic
from CardiacArtifactLabUI.result_set import table_rows
from CardiacArtifactLabUI.setting_controls import operation_parameters

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.operations.motion import SCORE


class MotionArtifactScoring(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "Motion Artifact Scoring",
            "Shows where the coronary arteries of a CT angiography are blurred by motion, on a scale from 0 to 10. "
            "Given a sequence of cardiac phases, it finds the best phase for each vessel.",
        )


@operation_parameters(SCORE)
class MotionArtifactScoringParameters:
    inputVolume: slicer.vtkMRMLScalarVolumeNode | slicer.vtkMRMLSequenceNode | None
    tracePoints: bool = True
    result: slicer.vtkMRMLTableNode


class MotionArtifactScoringLogic(VesselLogic):
    """The input may be a sequence of phases. A job's output is a table node with a row for every millimetre."""

    operation, buildNodes = SCORE, staticmethod(build_score_nodes)


class MotionArtifactScoringWidget(MotionPanel):
    logicClass = MotionArtifactScoringLogic
    parametersClass = MotionArtifactScoringParameters
    resultClass = "vtkMRMLTableNode"


class MotionArtifactScoringTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_fastVesselScoresHigher(self) -> None:
        logic = MotionArtifactScoringLogic()
        scores = logic.process(*logic.loadSample())
        levels = {row["vessel"]: row["mean_level"] for row in table_rows(logic.relatedNodes(scores, "summary")[0])}
        self.assertGreater(levels["RCA"], 4)
        self.assertGreater(levels["RCA"], levels["LAD"])
