"""The CoMPACT Correction module."""

from collections.abc import Sequence
from typing import Annotated, Any

import qt
import slicer
from slicer.parameterNodeWrapper import Choice, WithinRange, parameterNodeWrapper
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.bridge import absolute, raw_request, vessels_from_nodes, volume_from_node
from CardiacArtifactLabUI.controls import add_field, comparison_slider, line_edit, numbers_in
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.logic import JobLogic
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.motion_panel import MotionPanel
from CardiacArtifactLabUI.motion_results import build_correction_nodes
from CardiacArtifactLabUI.result_set import table_rows


class CoMPACTCorrection(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "CoMPACT Correction",
            "Sharpens coronary arteries that moved during a CT scan. Networks estimate the motion, and the image is "
            "recomputed from the scan itself; no raw data is needed.",
        )


@parameterNodeWrapper
class CoMPACTCorrectionParameters:
    inputVolume: slicer.vtkMRMLScalarVolumeNode
    tracePoints: bool = True
    rawScan: str
    phases: str
    iterations: Annotated[int, WithinRange(1, 100)] = 10
    cascade: bool = True
    viewAngles: str
    shotBoundaries: str
    singleShot: bool = False
    device: Annotated[str, Choice(["auto", "cpu", "cuda"])] = "auto"
    model: str
    result: slicer.vtkMRMLScalarVolumeNode


class CoMPACTCorrectionLogic(JobLogic):
    def start(
        self,
        volumeNode: Any,
        centerlines: Any,
        *,
        tracePoints: bool = True,
        phases: Sequence[float] | None = None,
        viewAngle: float | Sequence[float] | None = None,
        shotBoundaries: Sequence[float] | None = None,
        iterations: int = 10,
        cascade: bool = True,
        model: str | None = None,
        device: str = "auto",
    ) -> Job:
        """Correct a volume around one centerline node or a list of them. The job's output is a new volume node.

        The options are those of `CardiacArtifactLab.correct_motion`, in the volume's untransformed coordinates.
        `volumeNode` may be the path of a raw scan, gated at the one percentage in `phases`.
        """
        raw = raw_request(volumeNode, phases)
        source, volume = (None, None) if raw else (volumeNode, volume_from_node(volumeNode))
        vessels = vessels_from_nodes(centerlines, source, tracePoints)
        options = {
            "view_angle_deg": viewAngle,
            "shot_boundaries_mm": shotBoundaries,
            "iterations": iterations,
            "cascade": cascade,
            "model": absolute(model),
            "device": device,
        }
        arguments = {
            "volume": volume,
            "raw": raw,
            "centerlines": vessels.centerlines,
            "waypoints": vessels.waypoints,
            "options": options,
        }
        inputs = [source, *vessels.nodes]
        return Job("motion.correct", arguments, inputs, lambda result: build_correction_nodes(result, source))


class CoMPACTCorrectionWidget(MotionPanel):
    logicClass = CoMPACTCorrectionLogic
    parametersClass = CoMPACTCorrectionParameters

    def addOptions(self, form: Any) -> None:
        super().addOptions(form)
        for name, label, control, tip in (
            ("iterations", "Most iterations:", qt.QSpinBox(), "It stops earlier when the score no longer improves."),
            ("cascade", "Only where it helps:", qt.QCheckBox(), "Keep the input where it is still or would get worse."),
            ("viewAngles", "View angle (°):", line_edit(), "One angle, or one per shot from the feet up."),
            ("shotBoundaries", "Shot boundaries (mm):", line_edit(), "The S coordinates at which shots meet."),
            ("singleShot", "Single shot:", qt.QCheckBox(), "The whole volume was scanned in one heartbeat."),
        ):
            self.controls[name] = add_field(form, label, control, tip)
        for name in ("viewAngles", "shotBoundaries"):
            self.controls[name].placeholderText = "estimated from the image"

    def addResults(self, form: Any) -> None:
        self.comparisonSlider = comparison_slider(form, self._compare)
        super().addResults(form)

    def _compare(self) -> None:
        self.findingsView.comparisonOpacity = self.comparisonSlider.value / 100
        self.findingsView.show_scan()

    def showResult(self) -> None:
        self.comparisonSlider.value = 100
        super().showResult()

    def startJob(self) -> Job:
        chosen = self.parameters
        return self.logic.start(
            viewAngle=numbers_in(chosen.viewAngles, "view angle"),
            shotBoundaries=[] if chosen.singleShot else numbers_in(chosen.shotBoundaries, "shot boundary"),
            iterations=chosen.iterations,
            cascade=chosen.cascade,
            **self.sharedArguments(),
        )


class CoMPACTCorrectionTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_correctionLowersTheLevel(self) -> None:
        logic = CoMPACTCorrectionLogic()
        volume, curves = logic.loadSample()
        corrected = logic.process(volume, curves[0])
        [summary] = table_rows(logic.relatedNodes(corrected, "summary")[0])
        self.assertLess(summary["mean_level_after"], summary["mean_level_before"] / 2)
