import pytest

import CardiacArtifactLab as cal


@pytest.fixture
def manifest(tmp_path, moving, still, segment):
    """Four cases, of which the third is damaged."""
    cal.write_centerlines([segment], tmp_path / "rca.mrk.json")
    for name, volume in (("a", moving), ("b", still), ("d", still.with_array(still.array + 20))):
        cal.write_volume(volume, tmp_path / f"{name}.nrrd")
    (tmp_path / "c.nrrd").write_bytes((tmp_path / "a.nrrd").read_bytes()[:900])
    (tmp_path / "cases.csv").write_text(
        "input,centerlines\n" + "".join(f"{name}.nrrd,rca.mrk.json\n" for name in "abcd")
    )
    return tmp_path / "cases.csv"
