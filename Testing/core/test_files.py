import errno

import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.files import atomic_output, require_apart


def test_a_full_disk_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / "result.csv"
    target.write_text("old")
    with pytest.raises(cal.InputError, match="No space left"), atomic_output(target) as scratch:
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("result.csv", "old")]


def test_an_output_folder_is_as_open_as_any_other(tmp_path):
    (tmp_path / "usual").mkdir()
    with atomic_output(tmp_path / "result.csv") as scratch:
        assert scratch.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_the_data_file_of_an_input_header_is_an_input(tmp_path):
    (tmp_path / "original.mhd").write_text("NDims = 3\nElementDataFile = scan.zraw\n")
    with pytest.raises(cal.InputError, match=r"scan.zraw would replace an input"):
        require_apart([tmp_path / "original.mhd"], [tmp_path / "scan.mhd"])
