"""The grader of the public test cases."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import CardiacArtifactLab as cal


def grade(case, volume):
    with tempfile.TemporaryDirectory() as folder:
        cal.write_volume(volume, out := Path(folder) / "corrected.nrrd")
        return json.loads(subprocess.check_output([sys.executable, case.parents[1] / "tools/grade.py", case, out]))
