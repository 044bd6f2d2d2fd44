"""The graders of the public test data."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import CardiacArtifactLab as cal

TOOLS = Path(__file__).resolve().parents[3] / "shared" / "tools"


def run_tool(name, *arguments):
    """What the tool prints. Volumes and lists of centerlines are given to it as files."""
    with tempfile.TemporaryDirectory() as folder:
        words = []
        for number, argument in enumerate(arguments):
            if isinstance(argument, cal.Volume):
                cal.write_volume(argument, argument := Path(folder, f"{number}.mha"))
            elif isinstance(argument, list):
                cal.write_centerlines(argument, argument := Path(folder, f"{number}.mrk.json"))
            words.append(argument)
        return json.loads(subprocess.check_output([sys.executable, "-B", TOOLS / name, *words]))


def grade(case, volume):
    return run_tool("grade.py", case, volume)
