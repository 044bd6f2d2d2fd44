import pytest

import CardiacArtifactLab as cal
from support.study_files import write_batch

CASES = [f"Secret-{n}" for n in range(1, 9)]


@pytest.fixture
def key(tmp_path, monkeypatch):
    """A study of eight cases in the working folder. The last two are one patient's."""
    monkeypatch.chdir(tmp_path)
    write_batch("batch", CASES)
    rows = (f"{case},{case}.nrrd,P{min(n, 7)}\n" for n, case in enumerate(CASES, 1))
    (tmp_path / "cases.csv").write_text("case,input,patient\n" + "".join(rows))
    cal.make_study("batch", "readers", "key.json", manifest="cases.csv")
    return tmp_path / "key.json"
