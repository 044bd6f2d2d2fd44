"""Grade metal artifact reduction on the cases of ../shared."""

import sys

from machine import SHARED

import CardiacArtifactLab as cal
from CardiacArtifactLab.metal.training.scores import dice_percent
from support.grading import grade

for case in (SHARED / "cases/metal-5", SHARED / "cases/metal-6"):
    scan, leads = (cal.read_volume(case / name) for name in ("scan.nrrd", "leads.nrrd"))
    for method in sys.argv[1:] or ("image", "nmar", "second-pass"):
        result = cal.reduce_metal(scan, method=method)
        dice = dice_percent(result.leads.array > 0, leads.array > 0)
        print(
            case.name,
            method,
            grade(case, result.volume),
            f"lead Dice {dice:.0f} %, {len(result.curves)} curves",
            flush=True,
        )
