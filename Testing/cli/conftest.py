import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, moving, segment):
    monkeypatch.chdir(tmp_path)
    cal.write_volume(moving, "scan.nrrd")
    cal.write_centerlines([segment], "rca.mrk.json")

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call
