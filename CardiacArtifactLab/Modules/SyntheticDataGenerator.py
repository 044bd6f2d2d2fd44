"""The Synthetic Data Generator module."""

from typing import Annotated, Any

import qt
import slicer
from slicer.parameterNodeWrapper import Choice, WithinRange, parameterNodeWrapper
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from CardiacArtifactLabUI.centerline_selector import CenterlineSelection
from CardiacArtifactLabUI.controls import add_field, add_path_field, button, comparison_slider, node_selector, section
from CardiacArtifactLabUI.generator_logic import GeneratorLogic
from CardiacArtifactLabUI.job import Job
from CardiacArtifactLabUI.module_info import describe
from CardiacArtifactLabUI.panel import JobPanel
from CardiacArtifactLabUI.result_set import related_node, related_nodes
from CardiacArtifactLabUI.setting_controls import add_setting
from CardiacArtifactLabUI.training_section import TrainingSection

# isort: split
# The library can be imported only after CardiacArtifactLabUI.
from CardiacArtifactLab.generator.settings import MOTION_MODELS, SETTINGS
from CardiacArtifactLab.operations.common import DEVICE

TASKS = [
    *("motion-trace", "motion-score", "coronary-finder", "heart-outline", "motion-vectors", "view-angle"),
    *("lead-finder", "metal-image", "metal-shadows", "metal-inpainting", "lead-model"),
    *("cbct-volume", "cbct-dual", "cbct-projection"),
]
LEAD_BOXES = {"atrial": "atrialLead", "ventricular": "ventricularLead", "coronary-sinus": "sinusLead"}


class SyntheticDataGenerator(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        describe(
            parent,
            "Synthetic Data Generator",
            "Adds coronary motion, pacemaker leads or breathing to a clean scan or a phantom, with the truth "
            "known. It also turns your scans into datasets, and trains the networks for your scanner.",
        )


@parameterNodeWrapper
class SyntheticDataGeneratorParameters:
    kind: Annotated[str, Choice(list(SETTINGS))] = "motion"
    inputVolume: slicer.vtkMRMLScalarVolumeNode
    seed: Annotated[int, WithinRange(0, 2**31 - 1)] = 0
    strength: Annotated[float, WithinRange(0, 20)] = 6.0
    direction: Annotated[int, WithinRange(-180, 180)] = 90
    viewAngle: Annotated[int, WithinRange(0, 180)] = 0
    motionModel: Annotated[str, Choice(list(MOTION_MODELS))] = "axial"
    wholeHeart: bool = False
    dualSource: bool = False
    turnPerMm: Annotated[float, WithinRange(-20, 20)] = 0.0
    stackMm: Annotated[float, WithinRange(0, 500)] = 0.0
    stepMm: Annotated[float, WithinRange(0, 10)] = 0.0
    previewPoint: slicer.vtkMRMLMarkupsFiducialNode
    atrialLead: bool = True
    ventricularLead: bool = True
    sinusLead: bool = False
    coil: bool = False
    distractors: bool = False
    phase: Annotated[int, WithinRange(0, 100)] = 75
    diaphragm: Annotated[int, WithinRange(0, 60)] = 18
    inhaleVolume: slicer.vtkMRMLScalarVolumeNode
    trace: str
    method: Annotated[str, Choice(["fdk", "sart-tv"])] = "fdk"
    out: str
    raw: bool = False
    task: Annotated[str, Choice(TASKS)] = TASKS[0]
    cases: str
    noiseHu: str
    blurMm: str
    edgeGain: str
    dataset: str
    fineTune: bool = True
    rounds: Annotated[int, WithinRange(1, 10_000)] = 5
    device: Annotated[str, Choice(list(DEVICE.choices))] = "auto"
    model: str
    result: slicer.vtkMRMLScalarVolumeNode
    output: slicer.vtkMRMLScalarVolumeNode


class SyntheticDataGeneratorLogic(GeneratorLogic):
    """Slicer finds a module's logic by this name."""


class SyntheticDataGeneratorWidget(JobPanel, CenterlineSelection):
    logicClass = SyntheticDataGeneratorLogic
    parametersClass = SyntheticDataGeneratorParameters
    _previewed: Any = None
    _watchedPoint: Any = None
    _entered = False

    def enter(self) -> None:
        self._entered = True
        self._onPointMoved()

    def exit(self) -> None:
        self._entered = False
        self._onPointMoved()

    def centerlineRole(self) -> str:
        """Coronaries that were ticked for motion must not turn into leads."""
        return "lead" if self.parameters.kind == "leads" else "centerline"

    def _addFields(self, form: Any, *fields: tuple[str, str, Any, str]) -> None:
        for name, label, control, tip in fields:
            self.controls[name] = add_field(form, label, control, tip)

    def addInputs(self, form: Any) -> None:
        self._addFields(
            form,
            ("kind", "Simulate:", qt.QComboBox(), "A clean phantom, or an artifact."),
            ("inputVolume", "Clean CT:", node_selector("vtkMRMLScalarVolumeNode"), "With None, a phantom is made."),
            ("seed", "Seed:", qt.QSpinBox(), "The same seed gives the same scan."),
        )
        self.addCenterlineSelector(
            form, "Curves:", "For motion, the coronaries. For leads, your own, each ending at its tip."
        )
        self.controls["out"] = add_path_field(
            form, "Output folder:", "none: the scene only", "Also write the files here."
        )
        self.kindSections = {}
        self.kindSections["motion"], form = section(self.layout, "Motion")
        self._addFields(
            form,
            (
                "strength",
                "Strength:",
                qt.QDoubleSpinBox(),
                "The mm moved in 20 % of a heartbeat; if curved or sudden, in half a turn.",
            ),
            (
                "direction",
                "Direction:",
                qt.QSlider(qt.Qt.Horizontal),
                "Of axial motion: -180° to 180° from the view direction.",
            ),
            ("viewAngle", "View angle (°):", qt.QSpinBox(), "Of the scanner, in the middle of the scan."),
            (
                "motionModel",
                "Path:",
                qt.QComboBox(),
                "Straight in the slice or across the vessel, or one of three random kinds.",
            ),
            ("wholeHeart", "Whole heart:", qt.QCheckBox(), "All of the heart moves, and slides along the chest wall."),
            ("dualSource", "Two tubes:", qt.QCheckBox(), "A dual-source scanner, which takes a quarter turn."),
            (
                "turnPerMm",
                "Turn (°/mm):",
                qt.QDoubleSpinBox(),
                "Of the view angle with z; about 3 in a high-pitch helix.",
            ),
            ("stackMm", "Stacks (mm):", qt.QDoubleSpinBox(), "What each heartbeat measures, 4 or more; 0 is one beat."),
            ("stepMm", "Steps (mm):", qt.QDoubleSpinBox(), "How far the heart lies apart in every second stack."),
            (
                "previewPoint",
                "Preview at:",
                node_selector("vtkMRMLMarkupsFiducialNode"),
                "The last point of this list shows the motion live.",
            ),
        )
        self.kindSections["leads"], form = section(self.layout, "Leads")
        self._addFields(
            form,
            *(
                (box, f"{name.capitalize().replace('-', ' ')}:", qt.QCheckBox(), "Used unless curves are ticked.")
                for name, box in LEAD_BOXES.items()
            ),
            ("coil", "Defibrillator coil:", qt.QCheckBox(), "On the last lead."),
            (
                "distractors",
                "Other bright things:",
                qt.QCheckBox(),
                "Sternal wires, cables, a stent, calcium and contrast.",
            ),
            ("phase", "Phase (%):", qt.QSpinBox(), "The cardiac phase of the scan."),
        )
        self.kindSections["breathing"], form = section(self.layout, "Breathing")
        self._addFields(
            form,
            ("diaphragm", "Diaphragm (mm):", qt.QSpinBox(), "How far it moves, unless an inhale phase is chosen."),
            (
                "inhaleVolume",
                "Inhale phase:",
                node_selector("vtkMRMLScalarVolumeNode"),
                "The clean CT is then the exhale phase.",
            ),
            ("method", "Reconstruction:", qt.QComboBox(), "Of the cone-beam scan."),
        )
        self.controls["trace"] = add_path_field(
            form, "Trace:", "none: synthetic", "A recorded breathing trace.", "Trace (*.vxp *.csv *.txt)"
        )

    def addOptions(self, form: Any) -> None:
        self._addFields(form, ("raw", "Raw scan:", qt.QCheckBox(), "Also write the projections to the output folder."))
        self.controls["device"] = add_setting(form, DEVICE)

    def addResults(self, form: Any) -> None:
        self.comparisonSlider = comparison_slider(form, self._showLayers)
        self.playButton = button(
            "Play or pause the beat", "Move the leads through the heartbeat.", self._togglePlayback
        )
        form.addRow(self.playButton)
        self.trainingBox, training = section(self.layout, "Train for your scanner", collapsed=True)
        self.training = TrainingSection(self, training)

    def _settings(self) -> dict[str, Any]:
        chosen = self.parameters
        if chosen.kind == "motion":
            return {
                "strength": chosen.strength,
                "direction_deg": chosen.direction,
                "view_angle_deg": chosen.viewAngle,
                "motion_model": chosen.motionModel,
                "region": "heart" if chosen.wholeHeart else "vessels",
                "dual_source": chosen.dualSource,
                "turn_deg_per_mm": chosen.turnPerMm,
                "stack_mm": chosen.stackMm,
                "step_mm": chosen.stepMm,
            }
        if chosen.kind == "leads":
            leads = [name for name, box in LEAD_BOXES.items() if getattr(chosen, box)]
            return {
                "leads": leads,
                "coil": chosen.coil,
                "distractors": chosen.distractors,
                "phase_percent": chosen.phase,
            }
        if chosen.kind == "breathing":
            return {
                "diaphragm_mm": chosen.diaphragm,
                "method": chosen.method,
                "inhaleNode": chosen.inhaleVolume,
                "trace": chosen.trace.strip(),
            }
        return {}

    def source(self) -> Any:
        return self.parameters.kind, self.parameters.parameterNode.GetNodeReference("inputVolume")

    def startJob(self) -> Job:
        chosen, artifact = self.parameters, self.parameters.kind != "phantom"
        volume, curves = (
            chosen.inputVolume if artifact else None,
            self.centerlineNodes() if self.centerlineSelector.enabled else None,
        )
        options = {
            "out": chosen.out.strip(),
            "raw": chosen.raw and artifact,
            "seed": chosen.seed,
            "device": chosen.device,
        }
        return self.logic.start(chosen.kind, volume, curves, **options, **self._settings())

    def showParameters(self) -> None:
        kind = self.parameters.kind
        self.showCenterlines()
        for name, box in self.kindSections.items():
            box.visible = name == kind
        self.controls["inputVolume"].enabled, self.centerlineSelector.enabled = (
            kind != "phantom",
            kind in ("motion", "leads"),
        )
        self.resultsSection.enabled = self.result() is not None
        self.playButton.visible = bool(related_nodes(self.result(), "browser"))
        points = self.parameters.parameterNode.GetNodeReference("previewPoint")
        if points is not self._watchedPoint:
            self.removeObservers(self._onPointMoved)
            self._watchedPoint = points
            if points:
                self.addObserver(points, points.PointModifiedEvent, self._onPointMoved)
        self._updatePreview()

    def _onPointMoved(self, caller: Any = None, event: Any = None) -> None:
        if self.parameters is not None:
            with self.jobControls.showing_errors():
                self._updatePreview()

    def _updatePreview(self) -> None:
        volume, points = self.parameters.parameterNode.GetNodeReference("inputVolume"), self._watchedPoint
        wanted = None
        shown = self._entered and self.parameters.kind == "motion"
        if shown and volume and points and (count := points.GetNumberOfControlPoints()):
            wanted = (
                volume,
                tuple(points.GetNthControlPointPositionWorld(count - 1)),
                self._settings() | {"seed": self.parameters.seed},
            )
        if wanted == self._previewed or slicer.mrmlScene.IsBatchProcessing():
            return
        self._previewed = wanted
        if wanted:
            preview = self.logic.preview(wanted[0], wanted[1], **wanted[2])
            slicer.util.setSliceViewerLayers(background=volume, foreground=preview, foregroundOpacity=1.0)
        elif preview := self.logic.previewNode():
            slicer.mrmlScene.RemoveNode(preview)

    def _showLayers(self) -> None:
        if result := self.result():
            truth = related_node(result, "truth") or result
            slicer.util.setSliceViewerLayers(
                background=truth, foreground=result, foregroundOpacity=self.comparisonSlider.value / 100
            )

    def _togglePlayback(self) -> None:
        if browser := related_node(self.result(), "browser"):
            browser.SetPlaybackActive(not browser.GetPlaybackActive())

    def showResult(self) -> None:
        self.comparisonSlider.value = 100
        self._showLayers()
        slicer.util.setSliceViewerLayers(fit=True)


class SyntheticDataGeneratorTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_leadsAreBrightAndBeat(self) -> None:
        logic = SyntheticDataGeneratorLogic()
        scan = logic.process("leads", seed=1)
        self.assertEqual(slicer.util.arrayFromVolume(scan).max(), 3071)
        self.assertLess(slicer.util.arrayFromVolume(logic.relatedNodes(scan, "truth")[0]).max(), 2000)
        self.assertEqual(logic.relatedNodes(scan, "beat")[0].GetNumberOfDataNodes(), 10)
