"""Grade metal artifact reduction on the cases of ../shared, and on real scans that have no lead."""

import numpy as np
from machine import SHARED

import CardiacArtifactLab as cal
from CardiacArtifactLab.metal.training.scores import dice_percent
from support.grading import grade

for case in (SHARED / "cases/metal-5", SHARED / "cases/metal-6"):
    scan, leads = (cal.read_volume(case / name) for name in ("scan.nrrd", "leads.nrrd"))
    for method in ("image", "nmar", "second-pass"):
        result = cal.reduce_metal(scan, method=method)
        dice = dice_percent(result.leads.array > 0, leads.array > 0)
        print(
            case.name,
            method,
            grade(case, result.volume),
            f"lead Dice {dice:.0f} %, {len(result.curves)} curves",
            flush=True,
        )

for name in ("data/ct/lidc-0001-contrast.nii.gz", "data/ct/gated-cta-1.5mm.nii.gz", "cases/still-7/scan.nrrd"):
    result = cal.reduce_metal(cal.read_volume(SHARED / name))
    print(name, f"changed by {np.std(result.volume.array - result.original.array):.1f} HU.", result.message, flush=True)
