import signal
import subprocess
import sys
import zipfile

import pytest

HANG_UP_WHILE_READING = """
import os, signal, sys
from CardiacArtifactLab.cli.main import main
from CardiacArtifactLab.io import choices

def hang_up(folder):
    print(len(os.listdir(folder)))
    os.kill(os.getpid(), signal.SIGHUP)

signal.signal(signal.SIGHUP, signal.SIG_DFL)
choices._in_folder = hang_up
main(["convert", "a.zip", "--out", "a.nrrd"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_a_closing_terminal_leaves_no_unpacked_files(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("slice", "of a patient")
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    done = subprocess.run([sys.executable, "-c", HANG_UP_WHILE_READING], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("1\n", 128 + signal.SIGHUP), done.stderr
    assert not any(temporary.iterdir())
