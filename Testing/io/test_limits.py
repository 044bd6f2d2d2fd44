"""Headers that claim too much, read by a process that could not allocate it."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.centerline import keep_inside
from CardiacArtifactLab.core.volume import require_hounsfield
from CardiacArtifactLab.io import dicom_frames
from support.dicom_files import write_series
from support.small_scanners import FLAT

READ_UNDER_A_CAP = """
import resource, sys
import CardiacArtifactLab as cal
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for read, path in zip(sys.argv[1::2], sys.argv[2::2]):
    try:
        getattr(cal, read)(path)
    except cal.InputError as error:
        print(error)
"""
SMALL = cal.Volume(np.zeros((3, 4, 4), np.int16))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_each_is_refused_by_name_before_allocating(tmp_path):
    (tmp_path / "a.nrrd").write_text(
        "NRRD0004\ntype: short\ndimension: 3\nsizes: 9000 9000 9000\nendian: little\nencoding: raw\n\n"
    )
    (tmp_path / "a.mha").write_text(
        "ObjectType = Image\nNDims = 3\nDimSize = 9000 9000 9000\nElementType = MET_SHORT\nElementDataFile = LOCAL\n"
    )
    cal.write_volume(SMALL, nifti := tmp_path / "a.nii")
    nifti.write_bytes(nifti.read_bytes()[:42] + np.int16([9000] * 3).tobytes() + nifti.read_bytes()[48:])
    write_series(tmp_path / "pixels", SMALL, Rows=60000, Columns=60000)
    write_series(tmp_path / "frames", SMALL, NumberOfFrames=10**8)
    for name, array, shape in (
        ("views.h5", "projections", (10**7, 32, 144)),
        ("angles.h5", "geometry/angles_deg", (10**10,)),
    ):
        cal.write_scan(cal.Scan(np.zeros((4, 32, 144)), FLAT.circular(4)), tmp_path / name)
        with h5py.File(tmp_path / name, "r+") as file:
            del file[array]
            file.create_dataset(array, shape, "f4", chunks=True)
    (tmp_path / "a.vtp").write_text(
        '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="2000000000"/></PolyData></VTKFile>'
    )
    (tmp_path / "points.csv").write_text("1,2,3\n" * 200_001)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**32)
    (tmp_path / "long.csv").write_text("1.5,2,3\n" * 12_000_000)
    (tmp_path / "wide.csv").write_text("10," * 6_000_000)
    (tmp_path / "deep.vtp").write_text('<VTKFile type="PolyData">' + "<a>" * 300_000)
    readers = {
        "read_volume": ["a.nrrd", "a.mha", "a.nii", "pixels", "frames"],
        "read_scan": ["views.h5", "angles.h5"],
        "read_centerlines": ["a.vtp", "points.csv", "huge.csv", "long.csv", "wide.csv", "deep.vtp"],
    }
    words = [word for read, names in readers.items() for name in names for word in (read, name)]
    messages = subprocess.check_output(
        [sys.executable, "-c", READ_UNDER_A_CAP, *words], cwd=tmp_path, text=True
    ).splitlines()
    for name, message in zip(words[1::2], messages, strict=True):
        assert message.startswith(name) and "limit" in message


def test_a_centerline_of_endless_length_is_refused():
    with pytest.raises(cal.InputError, match="limit is 20,000"):
        keep_inside(SMALL, [cal.Centerline("zigzag", np.tile([[0, 0, 0], [3, 3, 2]], (2500, 1)))])


def test_a_tiny_file_that_claims_many_frames_is_refused_before_they_are_listed(tmp_path, monkeypatch):
    write_series(tmp_path, SMALL, NumberOfFrames=49_000, SliceThickness=1)
    monkeypatch.delattr(dicom_frames, "Frame")
    with pytest.raises(cal.InputError, match="claims 49,000 frames, but has room for"):
        cal.read_volume(tmp_path)


def test_sequences_nested_without_end_are_damage(tmp_path):
    write_series(tmp_path, SMALL)
    level = b"\x08\0\x40\x11SQ\0\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff"
    (tmp_path / "98").write_bytes((tmp_path / "98").read_bytes().replace(b"\x10\0\x10\0PN", level * 1500))
    with pytest.raises(cal.InputError, match="98 is truncated or damaged"):
        cal.read_volume(tmp_path)


@pytest.mark.parametrize("spacing_mm", [(400, 400, 600), (0.4, 0.4, 600), (0.0004, 0.0004, 0.0006)])
def test_a_spacing_in_the_wrong_unit_is_named(spacing_mm):
    with pytest.raises(cal.InputError, match=r"spacing.*micrometres"):
        require_hounsfield(cal.Volume(SMALL.array, spacing_mm))
