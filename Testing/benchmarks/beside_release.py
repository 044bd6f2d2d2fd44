"""Times as a ratio to an earlier release, in one run: RELEASE_CHECKOUT JOB... with jobs `metal`, `cbct` or a real scan.

The two take turns twice, and the faster run of each counts, which leaves out compiling. `--twice` times two runs of
today's code at once instead.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from machine import timed

import CardiacArtifactLab as cal

TODAY = Path(__file__).resolve().parents[2]


def words_of(job, folder):
    if job == "metal":
        phantom = cal.make_phantom(5, size=(512, 512, 300), spacing_mm=(0.4, 0.4, 0.45)).volume
        paced = cal.simulate("leads", phantom, leads=["atrial", "ventricular", "coronary-sinus"])
        cal.write_volume(paced.volume, folder / "paced.nrrd")
        return ["reduce-metal", folder / "paced.nrrd"]
    if job == "cbct":
        cal.write_scan(cal.simulate("breathing", raw=True).scan, folder / "raw.h5")
        return ["reduce-cbct-motion", folder / "raw.h5", "--size", 256, 256, 48, "--spacing", 2, 2, 3]
    return ["correct-motion", Path(job).resolve()]


def run(checkout, words, out):
    """Seconds and GB, from the command's start to its file."""
    launcher = [sys.executable, Path(__file__).with_name("machine.py"), "", *words, "--out", out]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    printed = subprocess.run(list(map(str, launcher)), cwd=checkout, env=environment, check=True, capture_output=True)
    seconds, _, gb, _ = printed.stdout.split()[-4:]
    return float(seconds), float(gb)


release, *jobs = (word for word in sys.argv[1:] if word != "--twice")
with tempfile.TemporaryDirectory() as scratch:
    for job in jobs:
        words, out = words_of(job, Path(scratch)), Path(scratch, "out.nrrd")
        if "--twice" in sys.argv:
            seconds, _ = min(run(TODAY, words, out) for _ in range(2))
            with ThreadPoolExecutor() as pool:
                both = pool.map(run, [TODAY] * 2, [words] * 2, [out, out.with_stem("other")])
                other_s = timed(list, both)[1]
            print(f"{job}: {seconds} s alone, {other_s:.1f} s for two, {other_s / seconds:.2f} times", flush=True)
        else:
            turns = [[run(checkout, words, out) for checkout in (TODAY, Path(release).resolve())] for _ in range(2)]
            (seconds, gb), (other_s, other_gb) = map(min, zip(*turns, strict=True))
            print(f"{job}: {seconds} s, {gb} GB; then {other_s} s, {other_gb} GB; {seconds / other_s:.2f}", flush=True)
