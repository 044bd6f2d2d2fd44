"""Time and memory of the commands on a volume: `heart SCAN`, `motion`, `metal` or `cbct`.

`--tenfold` gives the real SCAN ten times as many finer voxels, and stacks ten of the others.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from machine import time_command

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.resampling import resampled

COPIES = 10 if "--tenfold" in sys.argv else 1


def write_scan(volume, folder):
    cal.write_volume(volume.with_array(np.tile(volume.array, (COPIES, 1, 1))), folder / "scan.nrrd")
    return folder / "scan.nrrd"


def phantom():
    return cal.make_phantom(5, size=(512, 512, 300), spacing_mm=(0.4, 0.4, 0.45))


def heart(folder):
    scan = cal.read_volume(sys.argv[2])
    finer = resampled(scan, scan.spacing_mm / np.cbrt(COPIES), sharp=True)
    cal.write_volume(finer.with_array(np.rint(finer.array).astype(np.int16)), folder / "scan.nrrd")
    del finer
    time_command("correct-motion", "correct-motion", folder / "scan.nrrd", "--out", folder / "corrected.nrrd")


def motion(folder):
    heart = phantom()
    length_mm = sum(line.distances_mm[-1] for line in heart.centerlines)
    lines = [line.resampled(length_mm / 995) for line in heart.centerlines]
    scan = write_scan(cal.add_motion(heart.volume, lines, cal.AxialMotion(6), view_angle_deg=25), folder)
    lines = [cal.Centerline(line.name, line.points_mm + [0, 0, 135 * n]) for n in range(COPIES) for line in lines]
    cal.write_centerlines(lines, folder / "tree.mrk.json")
    print(f"{sum(len(line.points_mm) for line in lines)} points on {COPIES * length_mm:.0f} mm of vessel")
    if COPIES == 1:
        time_command("find-coronaries", "find-coronaries", scan, "--out", folder / "found.mrk.json")
    for name, out in (("score", "scores.csv"), ("correct-motion", "corrected.nrrd")):
        time_command(name, name, scan, "--centerlines", folder / "tree.mrk.json", "--out", folder / out)


def metal(folder):
    """However long a scan is, it has one set of leads."""
    paced = cal.simulate("leads", phantom().volume, leads=["atrial", "ventricular", "coronary-sinus"])
    array = np.concatenate([paced.volume.array, *[paced.truth.array] * (COPIES - 1)])
    cal.write_volume(paced.volume.with_array(array), scan := folder / "scan.nrrd")
    time_command("reduce-metal", "reduce-metal", scan, "--out", folder / "corrected.nrrd")
    if COPIES == 1:
        # Bright specks make the search cover every slice.
        paced.truth.array[::20, 5, 5] = 2000
        cal.write_volume(paced.truth, scan)
        time_command("The same without leads", "reduce-metal", scan, "--out", folder / "corrected.nrrd")


def cbct(folder):
    scan = write_scan(cal.simulate("breathing").volume, folder)
    time_command("reduce-cbct-motion", "reduce-cbct-motion", scan, "--out", folder / "corrected.nrrd")


with tempfile.TemporaryDirectory() as scratch:
    {"heart": heart, "motion": motion, "metal": metal, "cbct": cbct}[sys.argv[1]](Path(scratch))
