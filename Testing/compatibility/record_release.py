"""Record what a release offers and stores, for the tests that hold later versions to it.

PYTHONPATH=CHECKOUT_OF_THE_RELEASE:Testing python Testing/compatibility/record_release.py

With --simulations, it only adds the simulations of a commit that wrote another version of their parameters.
"""

import json
import os
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import crop_around
from CardiacArtifactLab.generator.results import PARAMETERS
from CardiacArtifactLab.learning.model_files import SHIPPED_MODELS, read_card
from CardiacArtifactLab.tasks import TASKS
from support import slicer_host, sum_task, surface
from support.slicer_host import actions

FOLDER = Path(__file__).resolve().parent / cal.__version__


def write_json(name, records):
    """A line for each entry, so that a change reads well."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in records.items())
    Path(name).write_text(f"{{\n{lines}\n}}\n")


def record_scan():
    geometry = cal.Geometry(
        cal.Detector(6, 2, 1.5, 2.5, True), 570, 1040, [0, 90, 180], [0, 1, 2], 2.25, 0.5, [0.3, 4, 0.6], [0, 0.1, 0.2]
    )
    projections = np.arange(36, dtype=np.float32).reshape(3, 2, 6) / 8
    cal.write_scan(cal.Scan(projections, geometry, cal.Ecg([-0.5, 0.4]), 0.019), "scan.h5")


def record_learning():
    cal.make_dataset("metal-inpainting", None, "dataset", samples_per_case=1, phantoms=3)
    cal.train("metal-inpainting", "model", dataset="dataset", start_from="shipped", rounds=1)
    sum_task.trainer(Path("paused"), preset=replace(sum_task.PRESET, members=1)).run("command", minutes=0)
    architectures = {}
    for name, task in TASKS.items():
        shipped = [read_card(SHIPPED_MODELS / name)["architecture"]] if (SHIPPED_MODELS / name).exists() else []
        for architecture in [preset.architecture for preset in task.presets.values()] + shipped:
            architectures[f"{name} {json.dumps(architecture)}"] = surface.layout(task.network(**architecture))
    write_json("architectures.json", architectures)


def record_simulations(still, line):
    """With the settings that came after version 1."""
    kinds = {
        "motion": {"centerlines": [line], "strength": 6, "dual_source": True, "stack_mm": 8, "step_mm": 1},
        "leads": {"heart_centre_mm": line.points_mm[0] + [32, 5, 0], "phase_percent": 55},
    }
    for kind, settings in kinds.items():
        simulation = cal.simulate(kind, still, seed=3, **settings)
        assert not np.array_equal(simulation.volume.array, still.array)
        cal.write_simulation(simulation, folder := Path(f"simulation-{kind}-{PARAMETERS.version}"))
        for path in folder.iterdir():
            if path.name not in ("scan.nrrd", "parameters.json"):
                path.unlink()


def record_results(host):
    phantom = cal.make_phantom(3, size=(240, 240, 128))
    line = cal.Centerline("RCA", phantom.centerlines[0].points_mm[34:40])
    still = crop_around(phantom.volume, line.points_mm, 9)
    cal.write_volume(still, "still.nrrd")
    simulation = cal.simulate("motion", cal.read_volume("still.nrrd"), centerlines=[line], seed=2, strength=7)
    cal.write_simulation(simulation, "simulation")
    for name in ("truth.nrrd", "labels.csv"):
        Path("simulation", name).unlink()
    record_simulations(cal.read_volume("still.nrrd"), line)
    Path("cases.csv").write_text(
        "case,input,centerlines,series\nA,simulation/scan.nrrd,simulation/centerlines.mrk.json,1\n"
    )
    cal.run_batch("cases.csv", "batch", command="score")
    Path("batch/A/report.html").write_text("Emptied to keep the repository small.\n")

    panel = actions.open_panel("CoMPACTCorrection", actions.load_volume(simulation.volume), [actions.add_markups(line)])
    panel.controls["iterations"].value, panel.controls["viewAngles"].text = 3, "40"
    panel.controls["cascade"].checked, panel.controls["singleShot"].checked = False, True
    actions.apply(panel)
    panel.logic.relatedNodes(panel.result(), "report")[0].SetText("Emptied to keep the repository small.")
    [straightened] = panel.logic.relatedNodes(panel.result(), "straightened")
    host.util.updateVolumeFromArray(straightened, host.util.arrayFromVolume(straightened)[:2, :8, :8].copy())
    actions.open_panel("PacemakerMAR").controls["phases"].text = "75"
    actions.open_panel("CBCTMotionReduction").controls["truth"].currentIndex = 1
    assert host.mrmlScene.WriteToMRB(str(Path("scene.mrb").resolve()))


if __name__ == "__main__" and "--simulations" in sys.argv:
    os.chdir(FOLDER)
    record_simulations(cal.read_volume("still.nrrd"), *cal.read_centerlines("simulation/centerlines.mrk.json"))
elif __name__ == "__main__":
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    os.chdir(FOLDER)
    with tempfile.TemporaryDirectory() as scratch:
        slicer_host.start(Path(cal.__file__).parent / "Modules", Path(scratch))
        write_json("library.json", surface.library())
        write_json("commands.json", surface.commands())
        write_json("logics.json", surface.logics())
        record_scan()
        record_results(slicer_host.slicer)
        record_learning()
