"""The logic of the Synthetic Data Generator: simulations, their preview, datasets and training."""

import json
from typing import Any

import numpy as np
import slicer
import slicer.packaging

from CardiacArtifactLab.core.centerline import RAS_TO_LPS
from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.generator.results import PARAMETERS, Simulation
from CardiacArtifactLab.generator.settings import draw_settings
from CardiacArtifactLab.jobs.learning import validation_losses

from .bridge import (
    absolute,
    place_like,
    placement_of,
    transformed,
    vessels_from_nodes,
    volume_from_node,
    write_volume_to_node,
)
from .dependencies import NUMBA
from .job import Job
from .lead_display import add_beat, add_lead_model, add_lead_segmentation
from .logic import JobLogic
from .result_set import CHEST_WINDOW_HU, PREFIX, ResultSet


def _build_nodes(simulation: Simulation, source: Any) -> Any:
    kind = simulation.parameters["kind"]
    name, window_hu = (
        "Phantom" if source is None else source.GetName(),
        CHEST_WINDOW_HU if kind == "breathing" else None,
    )
    name += "" if kind == "phantom" else f" with {kind}"
    results = ResultSet(f"{name} simulation", source)
    volume = results.add_volume("scan", name, simulation.volume, window_hu=window_hu)
    if kind != "phantom":
        results.add_volume("truth", f"{name} truth", simulation.truth, window_hu=window_hu)
    if kind == "leads":
        add_lead_segmentation(results, f"{name} labels", simulation.labels["leads"], simulation.centerlines)
        model = add_lead_model(results, f"{name} model", simulation.centerlines)
        add_beat(results, f"{name} beat", model, simulation.beat, simulation.parameters["settings"]["phase_percent"])
    elif kind == "breathing":
        results.add_volume(
            "averageAmplitude", f"{name} average amplitude", simulation.labels["average-amplitude"], window_hu=window_hu
        )
    elif source is None:
        for line in simulation.centerlines:
            results.add_curve("centerlines", line)
    if simulation.table:
        results.add_table("labels", f"{name} labels", simulation.table)
    results.add_text(
        "parameters", f"{name} parameters", json.dumps(PARAMETERS.stamped(simulation.parameters), indent=1)
    )
    return results.finish(volume, source)


def _build_figures(figures: dict[str, dict[str, float]]) -> Any:
    results, rows = ResultSet("Evaluation"), [{"background": group, **values} for group, values in figures.items()]
    return results.finish(results.add_table("figures", "Evaluation", rows))


def _needed(path: Any, what: str) -> str:
    if not (folder := absolute(path)):
        raise InputError(f"No {what} folder is chosen. Choose one.")
    return folder


class GeneratorLogic(JobLogic):
    def start(
        self,
        kind: str,
        volumeNode: Any = None,
        centerlines: Any = None,
        *,
        inhaleNode: Any = None,
        trace: str | None = None,
        out: str | None = None,
        raw: bool = False,
        **settings: Any,
    ) -> Job:
        """Simulate as `CardiacArtifactLab.simulate` does, on nodes. The job's output is the degraded volume's node.

        With `out`, the files are also written to that folder, which a `raw` scan needs.
        """
        if raw and not out:
            raise InputError("A raw scan is a file. Choose an output folder for it.")
        if inhaleNode and volumeNode and placement_of(inhaleNode) != placement_of(volumeNode):
            raise InputError("The two phases are under different transforms. Harden the transforms first.")
        vessels = vessels_from_nodes(centerlines, volumeNode, trace=True) if centerlines else None
        volume, inhale = (node and volume_from_node(node) for node in (volumeNode, inhaleNode))
        lines = vessels.centerlines + vessels.waypoints if vessels else []
        options = {"kind": kind, "volume": volume, "inhale": inhale, "centerlines": lines, "raw": raw, **settings}
        arguments = {"options": options, "trace": absolute(trace), "out": absolute(out)}
        inputs = [volumeNode, inhaleNode, *(vessels.nodes if vessels else [])]
        return Job("generator.simulate", arguments, inputs, lambda simulation: _build_nodes(simulation, volumeNode))

    def preview(self, volumeNode: Any, worldPoint: Any, *, seed: int = 0, **settings: Any) -> Any:
        """Show the motion of `settings` in a small volume around a RAS point, and return its node, which is reused."""
        volume = volume_from_node(volumeNode)
        node = self.previewNode()
        # Installing would open dialogs in the middle of a drag.
        if node is None and not slicer.packaging.pip_check(NUMBA):
            raise InputError("The preview needs a package that is not installed yet. Click Apply once.")
        from CardiacArtifactLab.generator.preview import preview_motion  # It needs numba.

        point_mm = transformed([np.asarray(worldPoint, float)], None, placement_of(volumeNode))[0] * RAS_TO_LPS
        block = preview_motion(volume, point_mm, draw_settings("motion", seed, settings), seed)
        if node is None:
            # The selectors look at a node only as it is added.
            node = slicer.vtkMRMLScalarVolumeNode()
            node.SetName("Motion preview")
            node.SetAttribute(PREFIX + "Preview", "1")
            node.SetHideFromEditors(True)
            node.SetSaveWithScene(False)
            slicer.mrmlScene.AddNode(node).CreateDefaultDisplayNodes()
            node.GetDisplayNode().SetSaveWithScene(False)
            node.GetDisplayNode().AutoWindowLevelOff()
        write_volume_to_node(block, node)
        place_like(node, volumeNode)
        if display := volumeNode.GetDisplayNode():
            node.GetDisplayNode().SetWindowLevel(display.GetWindow(), display.GetLevel())
        return node

    def previewNode(self) -> Any:
        volumes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
        return next((node for node in volumes if node.GetAttribute(PREFIX + "Preview")), None)

    def startDataset(self, task: str, cases: str | None, out: str, **settings: Any) -> Job:
        """As `CardiacArtifactLab.make_dataset`. The job's output is the folder."""
        options = {"task": task, "cases": absolute(cases), "out": _needed(out, "dataset"), **settings}
        return Job("learning.call", {"name": "make_dataset", "options": options}, [], lambda _: options["out"])

    def startTraining(
        self, task: str, out: str, *, dataset: str | None = None, fineTune: bool = True, **settings: Any
    ) -> Job:
        """As `CardiacArtifactLab.train`, from the shipped weights or from scratch. The job's output is the folder."""
        options = {
            "task": task,
            "out": _needed(out, "model"),
            "dataset": absolute(dataset),
            "start_from": "shipped" if fineTune else None,
        }
        return Job("learning.train", {"options": options | settings}, [], lambda _: options["out"])

    def startEvaluation(
        self, task: str, *, model: str | None = None, dataset: str | None = None, **settings: Any
    ) -> Job:
        """As `CardiacArtifactLab.evaluate`. The job's output is a table node."""
        options = {"task": task, "model": absolute(model), "dataset": absolute(dataset), **settings}
        return Job("learning.call", {"name": "evaluate", "options": options}, [], _build_figures)

    def validationLosses(self, model: str) -> list[float]:
        """Of every finished round so far, one ensemble member after another."""
        return validation_losses(absolute(model) or "") if model else []
