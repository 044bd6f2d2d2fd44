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
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
PARALLEL_TESTS = ["-n", "2", "--dist", "loadfile"]
IDLE_THREADS = {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_NUM_THREADS": "1"}
"""Waiting threads would otherwise spin on the cores that the other test process needs."""


def install(requirements: str) -> None:
    """Install a pinned file and the checkout itself, unless this version of both is there already."""
    pins = ROOT / "requirements" / requirements
    wanted = hashlib.sha256(pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{requirements}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing {pins.relative_to(ROOT)} into .venv. This takes a few minutes, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    for what in (["-r", str(pins)], ["--no-deps", "-e", str(ROOT)]):
        if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *what]):
            sys.exit("The installation failed; pip's message is above. Fix its cause and run the command again.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("CardiacArtifactLab needs Python 3.11 or newer. Run this file with one.")
    command, rest = arguments[:1], arguments[1:]
    if command == ["package"]:
        return subprocess.call([sys.executable, ROOT / "Packaging" / "build_archive.py", *rest])
    install("runtime.txt")
    if command not in (["test"], ["lint"]):
        return subprocess.call([PYTHON, "-m", "CardiacArtifactLab", *arguments])
    install("development.txt")
    if command == ["test"]:
        return subprocess.call(
            [PYTHON, "-m", "pytest", *(rest or PARALLEL_TESTS)], cwd=ROOT, env=os.environ | IDLE_THREADS
        )
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
    return max(subprocess.call([SCRIPTS / tool, *words], cwd=ROOT) != 0 for tool, *words in checks)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
