"""The generator's section for making a dataset, training and evaluating."""

from typing import Any

import qt
import slicer

from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.operations.common import LOOK

from .controls import add_field, add_path_field, button, plain_label, row_of
from .job import Job
from .result_set import ResultSet, table_rows
from .setting_controls import add_setting, value_of


class TrainingSection:
    """Its controls join those of `panel`, whose logic is a `GeneratorLogic`."""

    def __init__(self, panel: Any, form: Any) -> None:
        self._panel = panel
        self._losses: Any = None
        controls = panel.controls
        controls["task"] = add_field(form, "Task:", qt.QComboBox(), "Which network to train.")
        tip = "A folder of your clean scans, or the path of a CSV manifest."
        controls["cases"] = add_path_field(form, "Cases:", "none: phantoms only", tip)
        for setting in LOOK:
            controls[setting.scene_name] = add_setting(form, setting)
        controls["dataset"] = add_path_field(
            form, "Dataset folder:", "none: train on phantoms", "Where the labelled samples are kept."
        )
        controls["model"] = add_path_field(
            form, "Model folder:", "", "Where the model goes. Choose it as Model in the other panels."
        )
        controls["fineTune"] = add_field(form, "Start from shipped:", qt.QCheckBox(), "Fine-tune the shipped weights.")
        controls["rounds"] = add_field(
            form, "Rounds:", qt.QSpinBox(), "A round takes a few minutes. A cancelled run continues."
        )
        self.datasetButton = button("Make dataset", "Simulate labelled samples from the cases.", self._makeDataset)
        self.trainButton = button("Train", "Train in the background, and plot the loss.", self._train)
        self.evaluateButton = button(
            "Evaluate", "Test the model, or the shipped one if no folder is chosen.", self._evaluate
        )
        form.addRow(row_of(self.datasetButton, self.trainButton, self.evaluateButton))
        self.figuresLabel = plain_label()
        form.addRow(self.figuresLabel)

    def _makeDataset(self) -> None:
        def start() -> Job:
            chosen = self._panel.parameters
            look = {setting.name: value_of(setting, chosen) for setting in LOOK}
            return self._panel.logic.startDataset(
                chosen.task, chosen.cases.strip(), chosen.dataset.strip(), seed=chosen.seed, **look
            )

        self._panel.jobControls.run(start, lambda folder: None)

    def _train(self) -> None:
        chosen, logic = self._panel.parameters, self._panel.logic
        folder = chosen.model.strip()
        options = {"dataset": chosen.dataset.strip(), "fineTune": chosen.fineTune, "rounds": chosen.rounds}

        def start() -> Job:
            if not options["dataset"] and (chosen.cases + chosen.noiseHu + chosen.blurMm + chosen.edgeGain).strip():
                raise InputError(
                    "Your cases and scanner act through a dataset. Choose a dataset folder and click Make dataset."
                )
            return logic.startTraining(chosen.task, folder, seed=chosen.seed, device=chosen.device, **options)

        self._panel.jobControls.run(
            start,
            lambda _: self._plot(logic.validationLosses(folder)),
            lambda job: self._plot(job.facts.get("losses", [])),
        )

    def _plot(self, losses: list[float]) -> None:
        if not losses:
            return
        if self._losses is None or not slicer.mrmlScene.IsNodePresent(self._losses):
            results = ResultSet("Training")
            self._losses = results.add_table("losses", "Validation loss", [{"round": 1, "loss": losses[0]}])
            chart = results.add_chart("Validation loss plot", "Round", "Validation loss")
            results.add_series(chart, "Validation loss curve", self._losses, "round", "loss")
            results.finish(self._losses)
            slicer.modules.plots.logic().ShowChartInLayout(chart)
        if [row["loss"] for row in table_rows(self._losses)] != losses:
            table = self._losses.GetTable()
            table.SetNumberOfRows(len(losses))
            for row, loss in enumerate(losses):
                table.GetColumn(0).SetValue(row, row + 1)
                table.GetColumn(1).SetValue(row, loss)
            table.Modified()

    def _evaluate(self) -> None:
        chosen = self._panel.parameters
        options = {"model": chosen.model.strip(), "dataset": chosen.dataset.strip(), "device": chosen.device}
        self._panel.jobControls.run(
            lambda: self._panel.logic.startEvaluation(chosen.task, **options), self._showFigures
        )

    def _showFigures(self, table: Any) -> None:
        lines = (
            ", ".join(f"{title.replace('_', ' ')} {value}" for title, value in row.items()) for row in table_rows(table)
        )
        self.figuresLabel.text = "\n".join(lines)
