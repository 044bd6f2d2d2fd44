import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from support.dicom_files import write_enhanced, write_series

ARRAY = np.random.default_rng(0).integers(-1000, 2000, (6, 16, 12)).astype(np.int16)
AXIAL = cal.Volume(ARRAY, (0.5, 0.75, 2), (10, -20, 30))
OBLIQUE = cal.Volume(ARRAY, (0.5, 0.75, 2), (10, -20, 30), Rotation.from_rotvec([2.5, 0.3, -0.8]).as_matrix())


def assert_same(volume, expected):
    assert np.array_equal(volume.array, expected.array)
    for name in ("spacing_mm", "origin_mm", "direction"):
        assert np.allclose(getattr(volume, name), getattr(expected, name), atol=1e-4)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.nii", "a.nii.gz", "ä 心.mha", "a.mhd"])
def test_files_round_trip(tmp_path, name):
    cal.write_volume(OBLIQUE, tmp_path / name)
    assert_same(cal.read_volume(tmp_path / name), OBLIQUE)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.nii.gz", "a.mha"])
def test_a_truncated_file_is_named(tmp_path, name):
    path = tmp_path / name
    cal.write_volume(AXIAL, path)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(cal.InputError, match=f"{name} is damaged"):
        cal.read_volume(path)


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    header = "NRRD0004\ntype: short\ndimension: 3\nsizes: 9000 9000 9000\nendian: little\nencoding: raw\n\n"
    (tmp_path / "a.nrrd").write_text(header)
    with pytest.raises(cal.InputError, match="limit"):
        cal.read_volume(tmp_path / "a.nrrd")


@pytest.mark.parametrize("volume", [AXIAL, OBLIQUE])
def test_a_series_is_found_among_other_files(tmp_path, volume):
    write_series(tmp_path / "étude" / "ct", volume)
    write_series(tmp_path / "scout", AXIAL, SeriesInstanceUID="1.2.4", ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    (tmp_path / "notes.txt").write_text("not DICOM")
    assert_same(cal.read_volume(tmp_path), volume)


def test_enhanced_multi_frame(tmp_path):
    write_enhanced(tmp_path / "one", OBLIQUE)
    assert_same(cal.read_volume(tmp_path / "one"), OBLIQUE)


def test_compressed_slices_give_exact_values(tmp_path):
    write_series(tmp_path / "plain", AXIAL)
    (tmp_path / "packed").mkdir()
    for k, path in enumerate(sorted((tmp_path / "plain").iterdir())):
        image, writer = sitk.ReadImage(path), sitk.ImageFileWriter()
        image = sitk.Cast(image, sitk.sitkInt16)
        for tag, value in {"0008|0060": "CT", "0020|000e": "1.2.3", "0008|0018": f"1.2.3.{k}"}.items():
            image.SetMetaData(tag, value)
        image.SetMetaData("0020|0032", "\\".join(map(str, image.GetOrigin())))
        writer.KeepOriginalImageUIDOn()
        writer.Execute(image, str(tmp_path / "packed" / f"{k}.dcm"), True, -1)
    assert_same(cal.read_volume(tmp_path / "packed"), AXIAL)


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ({"SeriesInstanceUID": "1.2.5", "SeriesNumber": 2}, {"SeriesNumber": 10}),
        ({"ScanOptions": "TP30PC0965"}, {"ScanOptions": "TP75PC0965"}),
        ({"NominalPercentageOfCardiacPhase": 5}, {"NominalPercentageOfCardiacPhase": 40}),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2}),
    ],
)
def test_phases_are_listed_and_never_interleaved(tmp_path, early, late):
    other = AXIAL.with_array(ARRAY + 7)
    write_series(tmp_path, AXIAL, "a", **early)
    write_series(tmp_path, other, "b", **late)
    with pytest.raises(cal.InputError, match=r"--series.*1: .*2: "):
        cal.read_volume(tmp_path)
    assert_same(cal.read_volume(tmp_path, series=2), other)
    assert [volume.array[0, 0, 0] - ARRAY[0, 0, 0] for volume in cal.read_phases(tmp_path).values()] == [0, 7]


def test_a_missing_slice_is_named(tmp_path):
    write_series(tmp_path, AXIAL)
    (tmp_path / "97").unlink()
    with pytest.raises(cal.InputError, match="4 mm between 98 and 96"):
        cal.read_volume(tmp_path)


def test_a_tilted_gantry_is_resampled(tmp_path):
    write_series(tmp_path, AXIAL, drift_mm=(0, 0.75, 0))
    with pytest.warns(cal.InputWarning, match="tilted by 20.6"):
        volume = cal.read_volume(tmp_path)
    assert np.array_equal(volume.array[3, 3:], ARRAY[3, :-3])


def test_mr_is_refused(tmp_path):
    write_series(tmp_path, AXIAL, Modality="MR")
    with pytest.raises(cal.InputError, match="only MR"):
        cal.read_volume(tmp_path)


def test_a_real_series_with_a_truncated_file(shared):
    with pytest.raises(cal.InputError, match=r"1-0\d\d.dcm is truncated"):
        cal.read_volume(shared / "data/dicom")


def test_bolus_tracking_and_other_series_do_not_get_in_the_way(tmp_path):
    write_series(tmp_path / "monitoring", AXIAL, drift_mm=(0, 0, -2), SeriesInstanceUID="1.2.9")
    write_series(tmp_path / "cta", AXIAL, NominalPercentageOfCardiacPhase=40)
    assert_same(cal.read_volume(tmp_path), AXIAL)
    write_series(tmp_path / "calcium", cal.Volume(ARRAY, (1, 1, 3)), SeriesInstanceUID="1.2.8", SeriesNumber=7)
    with pytest.raises(cal.InputError, match="--series"):
        cal.read_phases(tmp_path)
    write_series(tmp_path / "late", AXIAL, NominalPercentageOfCardiacPhase=75)
    assert [name[-4:] for name in cal.read_phases(tmp_path)] == ["40 %", "75 %"]


def test_repeated_positions_and_an_empty_end_slice_are_noticed(tmp_path):
    write_series(tmp_path, AXIAL)
    (tmp_path / "99").write_bytes(b"")
    with pytest.warns(cal.InputWarning, match="99 is empty"):
        cal.read_volume(tmp_path)
    (tmp_path / "99").unlink()
    write_series(tmp_path, AXIAL, "again")
    with pytest.raises(cal.InputError, match="share a position"):
        cal.read_volume(tmp_path)
