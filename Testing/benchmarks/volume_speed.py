"""Time and memory of `score` and `correct-motion` on 512 × 512 × 300 voxels with 1,000 centerline points."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from machine import timed

import CardiacArtifactLab as cal


def command(*words):
    process = subprocess.Popen([sys.executable, "-m", "CardiacArtifactLab", *words, "--quiet"])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1e6


def write_inputs(folder):
    phantom = cal.make_phantom(5, size=(512, 512, 300), spacing_mm=(0.4, 0.4, 0.45))
    length_mm = sum(line.distances_mm[-1] for line in phantom.centerlines)
    lines = [line.resampled(length_mm / 995) for line in phantom.centerlines]
    cal.write_volume(cal.add_motion(phantom.volume, lines, cal.AxialMotion(6), view_angle_deg=25), folder / "scan.nrrd")
    cal.write_centerlines(lines, folder / "tree.mrk.json")
    print(f"{sum(len(line.points_mm) for line in lines)} points on {length_mm:.0f} mm of vessel")


if len(sys.argv) > 1:
    write_inputs(Path(sys.argv[1]))
else:
    with tempfile.TemporaryDirectory() as scratch:
        # In its own process, because a child's peak memory includes its parent's.
        subprocess.run([sys.executable, __file__, scratch], check=True)
        inputs = [f"{scratch}/scan.nrrd", "--centerlines", f"{scratch}/tree.mrk.json", "--out"]
        for name, out in (("score", "scores.csv"), ("correct-motion", "corrected.nrrd")):
            gigabytes, seconds = timed(command, name, *inputs, f"{scratch}/{out}")
            print(f"{name}: {seconds:.1f} s, {gigabytes:.2f} GB", flush=True)
