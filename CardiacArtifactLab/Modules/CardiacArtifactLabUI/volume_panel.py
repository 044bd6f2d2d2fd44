"""What the panels that read one CT share: the volume, a raw scan in its place, and the sample."""

from typing import Any

import slicer

from .controls import add_field, add_path_field, button, line_edit, node_selector
from .panel import JobPanel
from .sample_data import start_sample


def listed_nodes(class_name: str) -> list[Any]:
    """The visible nodes of exactly this class: no label maps among the volumes, no closed curves among the curves."""
    nodes = slicer.util.getNodesByClass(class_name)
    return [node for node in nodes if node.GetClassName() == class_name and not node.GetHideFromEditors()]


class VolumePanel(JobPanel):
    """Its parameter class also has `inputVolume` and `rawScan`."""

    volumeTip: str

    def addInputs(self, form: Any) -> None:
        self.controls["inputVolume"] = add_field(
            form, "CT volume:", node_selector("vtkMRMLScalarVolumeNode"), self.volumeTip
        )
        self.addFurtherInputs(form)
        self.sampleButton = button("Load sample phantom", "Generate a scan with this artifact.", self.onLoadSample)
        form.addRow("", self.sampleButton)

    def addFurtherInputs(self, form: Any) -> None:
        """The controls between the volume and the sample button."""

    def addOptions(self, form: Any) -> None:
        tip = "A scan file, which is then used instead of the CT volume."
        self.controls["rawScan"] = add_path_field(
            form, "Raw scan:", "none: use the CT volume", tip, "Scan file (*.h5 *.hdf5)"
        )

    def addPhaseField(self, form: Any, tip: str) -> None:
        self.controls["phases"] = add_field(form, "Phase (%):", line_edit(), tip)

    def source(self) -> Any:
        return self.parameters.rawScan.strip() or self.parameters.inputVolume

    def enter(self) -> None:
        """Suggest inputs, so that one Apply is enough."""
        if self.parameters is not None and self.parameters.inputVolume is None:
            self.parameters.inputVolume = next(iter(listed_nodes("vtkMRMLScalarVolumeNode")), None)

    def onLoadSample(self) -> None:
        self.jobControls.run(lambda: start_sample(self.logic.sampleKind), self.useSample)

    def useSample(self, volume: Any) -> None:
        self.parameters.inputVolume, self.parameters.rawScan = volume, ""
        slicer.util.setSliceViewerLayers(background=volume, foreground=None, fit=True)
