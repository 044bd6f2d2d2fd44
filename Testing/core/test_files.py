import errno

import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.files import atomic_output


def test_a_full_disk_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / "result.csv"
    target.write_text("old")
    with pytest.raises(cal.InputError, match="No space left"), atomic_output(target) as scratch:
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.csv", "old")]
