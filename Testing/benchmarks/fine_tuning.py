"""The walk-through of docs/training.md at full size, for a scanner with a sharp kernel and much noise."""

import tempfile
from pathlib import Path

from machine import timed

import CardiacArtifactLab as cal

TASK = "motion-score"

with tempfile.TemporaryDirectory() as scratch:
    scans, data, model = (Path(scratch) / name for name in ("scans", "data", "model"))
    for seed in range(100, 106):
        phantom = cal.make_phantom(seed, size=(288, 288, 160), noise_hu=0)
        cal.write_volume(phantom.volume, scans / f"{seed}.nrrd")
        cal.write_centerlines(phantom.centerlines, scans / f"{seed}.mrk.json")
    _, seconds = timed(cal.make_dataset, TASK, scans, data, phantoms=0, noise_hu=70, blur_mm=0.15, edge_gain=1.5)
    print(f"Dataset: {seconds:.0f} s")
    print(f"Training: {timed(cal.train, TASK, model, dataset=data, start_from='shipped', rounds=1)[1]:.0f} s")
    for name, folder in (("Shipped", None), ("Fine-tuned", model)):
        print(name, cal.evaluate(TASK, model=folder, dataset=data))
