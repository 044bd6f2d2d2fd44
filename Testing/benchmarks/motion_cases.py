"""Grade finding and correcting on the cases of ../shared, which come from an independent simulator."""

import json

import numpy as np
from machine import SHARED

import CardiacArtifactLab as cal
from support.grading import grade
from support.measuring import area_under_roc, near_vessels, rmse, share_found, share_removed

levels = {}
for name in ("motion-2", "motion-3", "still-7", "fast-9", "dual-10", "flash-11", "steps-12"):
    case = SHARED / "cases" / name
    scan, lines = cal.read_volume(case / "scan.nrrd"), cal.read_centerlines(case / "centerlines.mrk.json")
    result, found = cal.correct_motion(scan, lines), cal.find_coronaries(scan)
    print(name, grade(case, result.volume))
    print("  true", json.loads((case / "facts.json").read_text("utf-8"))["shots"])
    ends = [round(scan.to_index([0, 0, shot.end_mm])[2] + 0.5) for shot in result.shots]
    print(" ", result.protocol, [(end, shot.view_angle_deg) for end, shot in zip(ends, result.shots, strict=True)])
    print("  ", [tuple(vessel.summary.values()) for vessel in result.vessels])
    print(
        f"  found {share_found(lines, found, 3):.2f} of the centerlines; the whole heart:",
        grade(case, cal.correct_motion(scan).volume),
        flush=True,
    )
    levels[name] = np.concatenate([vessel.before.level for vessel in result.vessels])
print("AUC", area_under_roc(np.concatenate([levels["motion-2"], levels["motion-3"]]), levels["still-7"]))

scan = cal.read_volume(SHARED / "data/ct/gated-cta-1.5mm.nii.gz")
rca = [cal.trace_centerline(scan, [[17, -203, 675], [2, -221, 668]])]
blurred, near = cal.add_motion(scan, rca, cal.AxialMotion(8), view_angle_deg=30), near_vessels(scan, rca)
untouched, restored = cal.correct_motion(scan, rca), cal.correct_motion(blurred, rca)
print("Real RCA", untouched.vessels[0].summary, f"changed by {rmse(untouched.volume, scan, near):.1f} HU")
print("With motion", restored.vessels[0].summary, f"removed {share_removed(blurred, restored.volume, scan, near):.2f}")
