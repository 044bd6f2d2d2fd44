"""Timing and memory, for the benchmarks."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
SHARED = Path(__file__).resolve().parents[3] / "shared"


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def time_command(label, *words):
    """From its start to its file. A launcher stands between, since a child's peak memory includes its parent's."""
    subprocess.run([sys.executable, __file__, label, *map(str, words)], check=True)


if __name__ == "__main__":
    process = subprocess.Popen([sys.executable, "-m", "CardiacArtifactLab", *sys.argv[2:], "--quiet"])
    (_, status, usage), seconds = timed(os.wait4, process.pid, 0)
    print(f"{sys.argv[1]}: {seconds:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB", flush=True)
    sys.exit(os.waitstatus_to_exitcode(status))
