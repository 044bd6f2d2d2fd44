"""The motion preview in its panel, and datasets: the paper's 19,000 samples, and memory at ten times the cases."""

import tempfile
from pathlib import Path

import numpy as np
from machine import time_command, timed

import CardiacArtifactLab as cal
from support import slicer_host
from support.slicer_host.actions import add_markups, load_volume, open_panel

with tempfile.TemporaryDirectory() as scratch:
    folder, phantom = Path(scratch), cal.make_phantom(5, size=(400, 400, 200), spacing_mm=(0.4, 0.4, 0.5))
    slicer_host.start(Path(cal.__file__).parent / "Modules", folder)
    panel = open_panel("SyntheticDataGenerator", load_volume(phantom.volume))
    panel.controls["previewPoint"].setCurrentNode(
        add_markups(cal.Centerline("F", phantom.centerlines[0].points_mm[40]), "Fiducial")
    )
    seconds = [timed(setattr, panel.controls["direction"], "value", angle)[1] for angle in range(0, 60, 2)]
    print(f"Preview: median {1000 * np.median(seconds):.0f} ms, slowest {1000 * max(seconds):.0f} ms")

    cal.write_volume(phantom.volume, folder / "ct.nrrd")
    cal.write_centerlines(phantom.centerlines, folder / "ct.mrk.json")
    for cases, samples in ((19, 1000), (3, 50), (30, 50)):
        (folder / "cases.csv").write_text(
            "case,input,centerlines\n" + "".join(f"{n},ct.nrrd,ct.mrk.json\n" for n in range(cases))
        )
        options = ["--samples-per-case", samples, "--phantoms", 0, "--out", folder / f"data-{cases}"]
        time_command(f"{cases} cases of {samples} samples", "dataset", "motion-vectors", folder / "cases.csv", *options)
