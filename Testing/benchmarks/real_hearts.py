"""real_hearts.py find|vary|correct FOLDER...: the real hearts of ../shared/README.md, with default options.

find     how much of the labelled arteries is found and named
vary     the same with other spacings, with 1100 HU of contrast, and with the RCA painted out
correct  the RCA's focus and the false shading; for a case from rescan.py, its grades
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import machine  # noqa: F401
import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.motion.finding.outline import outline_heart
from support.grading import grade, run_tool


def found_in(volume):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cal.InputWarning)
        return cal.find_coronaries(volume), " ".join(str(warning.message) for warning in caught)


def graded_tree(folder, lines, scale=1):
    unscaled = [cal.Centerline(line.name, line.points_mm / scale) for line in lines]
    return run_tool("real_hearts.py", "tree", folder.name.split("-")[1], unscaled)


def find(folder, scan):
    lines, warning = found_in(scan)
    print(folder.name, warning)
    yield "as it is", graded_tree(folder, lines) | {"all_three": not warning}


def vary(folder, scan):
    for scale in (0.85, 1.15):
        yield (
            f"spacing {scale}",
            graded_tree(folder, found_in(replace(scan, spacing_mm=scale * scan.spacing_mm))[0], scale),
        )
    blood_hu = outline_heart(scan, Networks()).blood_hu
    brighter = scan.array + np.float32((1100 - blood_hu) / (blood_hu - 100)) * np.maximum(scan.array - 100, 0)
    lines, warning = found_in(scan.with_array(brighter))
    yield "1100 HU", graded_tree(folder, lines) | {"all_three": not warning}
    rca_mm = np.concatenate([line.points_mm for line in lines if line.name == "RCA"])
    near = distance_to_spheres(scan, rca_mm, np.full(len(rca_mm), 4.5), 1) < 0
    warning = found_in(scan.with_array(np.where(near, np.minimum(scan.array, -70), scan.array)))[1]
    yield "RCA painted out", {"warned": "RCA" in warning}


def correct(folder, scan):
    start = time.perf_counter()
    result = cal.correct_motion(scan)
    print(f"{time.perf_counter() - start:.0f} s.", result.protocol, Counter(result.vessels[0].outcome))
    if (folder / "facts.json").exists():
        yield "simulated", grade(folder, result.volume)
    else:
        yield "before", run_tool("focus.py", scan, folder / "rca.mrk.json")
        yield (
            "after",
            run_tool("focus.py", result.volume, folder / "rca.mrk.json") | run_tool("bands.py", scan, result.volume),
        )


rows = {}
for folder in map(Path, sys.argv[2:]):
    job = {"find": find, "vary": vary, "correct": correct}[sys.argv[1]]
    for kind, figures in job(folder, cal.read_volume(folder / "scan.nrrd")):
        print(folder.name, kind, figures, flush=True)
        for name, value in figures.items():
            rows.setdefault(kind, {}).setdefault(name, []).append(value)
for kind, columns in rows.items():
    print("Mean,", kind, {name: round(float(np.mean(values)), 2) for name, values in columns.items()})
