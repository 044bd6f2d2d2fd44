"""The CoMPACT Correction module."""

from collections.abc import Sequence
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.controls import comparison_slider, plain_label
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.motion_panel import MotionPanel
from CardiacArtifactLabUI.motion_results import build_correction_nodes
from CardiacArtifactLabUI.operation_logic import VesselLogic
from CardiacArtifactLabUI.result_set import related_node, table_rows
from CardiacArtifactLabUI.setting_controls import operation_parameters

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.operations.motion import CORRECT_MOTION


class CoMPACTCorrection(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "CoMPACT Correction",
            "Sharpens coronary arteries that moved during a CT scan. Networks estimate the motion, and the image is "
            "recomputed from the scan itself; no raw data is needed.",
        )


@operation_parameters(CORRECT_MOTION)
class CoMPACTCorrectionParameters:
    tracePoints: bool = True


class CoMPACTCorrectionLogic(VesselLogic):
    operation, buildNodes = CORRECT_MOTION, staticmethod(build_correction_nodes)

    def start(
        self,
        volumeNode: Any,
        centerlines: Any = None,
        *,
        tracePoints: bool = True,
        phases: Sequence[float] | None = None,
        viewAngle: float | Sequence[float] | None = None,
        shotBoundaries: Sequence[float] | None = None,
        **settings: Any,
    ) -> Job:
        """Correct a volume node, or the scan at a path, around one centerline node or a list of them.

        Without any, the coronaries are found. The job's output is a new volume node. The `settings` are those of
        correct-motion in docs/commands.md; `viewAngle`, `shotBoundaries` and a list of one in `phases` are other names
        for three of them.
        """
        if phases and len(phases) > 1:
            raise InputError("Correction takes one cardiac phase. Score several to find the best one.")
        renamed = {
            "phase_percent": phases[0] if phases else None,
            "view_angle_deg": viewAngle,
            "shot_boundaries_mm": shotBoundaries,
        }
        return super().start(volumeNode, centerlines, tracePoints=tracePoints, **renamed | settings)


class CoMPACTCorrectionWidget(MotionPanel):
    logicClass = CoMPACTCorrectionLogic
    parametersClass = CoMPACTCorrectionParameters

    def addResults(self, form: Any) -> None:
        self.comparisonSlider = comparison_slider(form, self._compare)
        self.protocolLabel = plain_label()
        form.addRow(self.protocolLabel)
        super().addResults(form)

    def showParameters(self) -> None:
        super().showParameters()
        protocol = related_node(self.result(), "protocol")
        self.protocolLabel.text = protocol.GetText() if protocol else ""

    def _compare(self) -> None:
        self.findingsView.comparisonOpacity = self.comparisonSlider.value / 100
        self.findingsView.show_scan()

    def showResult(self) -> None:
        self.comparisonSlider.value = 100
        super().showResult()


class CoMPACTCorrectionTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_correctionLowersTheLevel(self) -> None:
        logic = CoMPACTCorrectionLogic()
        volume, curves = logic.loadSample()
        corrected = logic.process(volume, curves[0])
        [summary] = table_rows(logic.relatedNodes(corrected, "summary")[0])
        self.assertLess(summary["mean_level_after"], summary["mean_level_before"] / 2)
