"""The panel of a declared operation: a volume or a scan on disk, a control for each setting, and the sample."""

from collections.abc import Callable
from typing import Any

import slicer

from CardiacArtifactLab.operations.common import READING
from CardiacArtifactLab.operations.setting import Setting

from .bridge import sequence_of
from .controls import add_field, add_path_field, button, node_selector, row_of, section
from .job import Job
from .panel import JobPanel
from .sample_data import start_sample
from .setting_controls import add_setting, mend_typed_choices, stored_settings, value_of


def listed_nodes(class_name: str) -> list[Any]:
    """The visible nodes of exactly this class: no label maps among the volumes, no closed curves among the curves."""
    nodes = slicer.util.getNodesByClass(class_name)
    return [node for node in nodes if node.GetClassName() == class_name and not node.GetHideFromEditors()]


class VolumePanel(JobPanel):
    """Its logic names the operation, and its parameter class is made by `operation_parameters`."""

    volumeTip = "A CT in HU."

    def addInputs(self, form: Any) -> None:
        self.controls["inputVolume"] = add_field(
            form, "CT volume:", node_selector("vtkMRMLScalarVolumeNode"), self.volumeTip
        )
        self.addFurtherInputs(form)
        self._addSettings(form, lambda setting: setting.basic)
        self.sampleButton = button("Load sample phantom", "Generate a scan with this artifact.", self.onLoadSample)
        form.addRow("", row := row_of(self.sampleButton))
        row.addStretch(1)

    def addFurtherInputs(self, form: Any) -> None:
        """The controls between the volume and the sample button."""

    def addOptions(self, form: Any) -> None:
        self._addSettings(form, lambda setting: not (setting.basic or setting.raw_only or setting in READING))
        self.rawSection, form = section(self.layout, "Raw scan or file", collapsed=True)
        tip = "A raw scan, a volume's file or a DICOM folder, which is then used instead of the CT volume."
        self.controls["rawScan"] = add_path_field(
            form, "Path:", "none: use the CT volume", tip, "Scan file (*.h5 *.hdf5);;All files (*)"
        )
        self._addSettings(form, lambda setting: setting.scene_name not in self.controls)

    def _addSettings(self, form: Any, belongs: Callable[[Setting], bool]) -> None:
        for setting in filter(belongs, stored_settings(self.logic.operation)):
            self.controls[setting.scene_name] = add_setting(form, setting)

    def mendParameters(self, node: Any) -> None:
        mend_typed_choices(self.logic.operation, node)

    def settings(self) -> dict[str, Any]:
        """The keywords of the logic's `start`."""
        return {setting.name: value_of(setting, self.parameters) for setting in stored_settings(self.logic.operation)}

    def startJob(self) -> Job:
        return self.logic.start(self.source(), **self.settings())

    def source(self) -> Any:
        return self.parameters.rawScan.strip() or self.parameters.parameterNode.GetNodeReference("inputVolume")

    def enter(self) -> None:
        """Suggest inputs, so that one Apply is enough."""
        if self.parameters is not None and self.parameters.inputVolume is None:
            node = next(iter(listed_nodes("vtkMRMLScalarVolumeNode")), None)
            self.parameters.inputVolume = sequence_of(node) if self.logic.operation.takes_phases else node

    def onLoadSample(self) -> None:
        self.jobControls.run(lambda: start_sample(self.logic.sampleKind), self.useSample)

    def useSample(self, volume: Any) -> None:
        self.parameters.inputVolume, self.parameters.rawScan = volume, ""
        slicer.util.setSliceViewerLayers(background=volume, foreground=None, fit=True)
