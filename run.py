#!/usr/bin/env python3
"""Run CardiacArtifactLab from a checkout, installing what it needs into .venv first.

python run.py demo      make a phantom scan with each artifact, correct it, and write a report
python run.py test      run the tests; further arguments go to pytest
python run.py lint      run ruff, mypy and import-linter
python run.py package   write the Slicer extension archive to dist/
python run.py ARGS      run `cardiaclab ARGS`
"""

import hashlib
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
OLDER_MACOS = "older-macos.txt"
LONGEST_FILE_NAME = 171
"""Of those that the pinned PyTorch installs, counted from site-packages."""
PARALLEL_TESTS = ["-n", "2", "--dist", "loadfile"]
IDLE_THREADS = {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_NUM_THREADS": "1"}
"""Waiting threads would otherwise spin on the cores that the other test process needs."""
KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
"""On Linux, fetching fresh pages for every array takes a tenth of the tests' time."""


def is_older_mac() -> bool:
    release = platform.mac_ver()[0]
    return bool(release) and (platform.machine() == "x86_64" or int(release.split(".")[0]) < 14)


def has_long_paths() -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.ntdll.RtlAreLongPathsEnabled() & 0xFF)
    return True


def prepare() -> None:
    """Before the first installation, stop where it cannot succeed, and say what it will cost."""
    if not has_long_paths() and len(str(ENVIRONMENT / "Lib" / "site-packages")) + LONGEST_FILE_NAME >= 259:
        sys.exit(
            "PyTorch's file names would be too long for Windows in this folder. Move it to a short path such as "
            "C:\\cal, or turn on long paths (LongPathsEnabled), and run the command again."
        )
    if is_older_mac() and platform.machine() == "x86_64" and sys.version_info >= (3, 13):
        sys.exit("PyTorch for Intel Macs needs Python 3.11 or 3.12. Run this file with one.")
    if sys.platform == "linux":
        print(
            "On Linux, PyTorch usually comes with several gigabytes of CUDA libraries. Without an NVIDIA GPU you can "
            "stop now, and install its CPU build first: see docs/platforms.md.",
            file=sys.stderr,
        )
    venv.create(ENVIRONMENT, with_pip=True)


def install(requirements: str) -> None:
    """Install a requirements file and the checkout itself, unless this version of both is there already."""
    pins = ROOT / "requirements" / requirements
    wanted = hashlib.sha256(pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{requirements}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing {pins.relative_to(ROOT)} into .venv. This takes a few minutes, once.", file=sys.stderr)
    if not PYTHON.exists():
        prepare()
    steps = [["-r", str(pins)], ["--no-deps", "-e", str(ROOT)]]
    if requirements == OLDER_MACOS:
        steps = [["--prefer-binary", "-r", str(pins), "-e", str(ROOT)]]
    for what in steps:
        if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *what]):
            sys.exit("The installation failed; pip's message is above. Fix its cause and run the command again.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("CardiacArtifactLab needs Python 3.11 or newer. Run this file with one.")
    command, rest = arguments[:1], arguments[1:]
    if command == ["package"]:
        return subprocess.call([sys.executable, ROOT / "Packaging" / "build_archive.py", *rest])
    install(OLDER_MACOS if is_older_mac() else "runtime.txt")
    if command not in (["test"], ["lint"]):
        return subprocess.call([PYTHON, "-m", "CardiacArtifactLab", *arguments])
    install("development.txt")
    if command == ["test"]:
        return subprocess.call(
            [PYTHON, "-m", "pytest", *(rest or PARALLEL_TESTS)], cwd=ROOT, env=os.environ | IDLE_THREADS | KEPT_MEMORY
        )
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
    return max(subprocess.call([SCRIPTS / tool, *words], cwd=ROOT) != 0 for tool, *words in checks)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
