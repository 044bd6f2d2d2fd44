import gzip
import zipfile

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom.fileset import FileSet
from scipy import ndimage
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.io import archives, itk_paths
from CardiacArtifactLab.io.itk_images import to_image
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


@pytest.mark.parametrize("volume", [AXIAL, OBLIQUE])
def test_a_series_is_found_among_other_files(tmp_path, volume):
    write_series(tmp_path / "étude" / "ct", volume)
    write_series(tmp_path / "scout", AXIAL, SeriesInstanceUID="1.2.4", ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    (tmp_path / "notes.txt").write_text("not DICOM")
    assert_same(cal.read_volume(tmp_path), volume)


def test_a_series_keeps_how_it_was_acquired_but_not_who_was_scanned(tmp_path):
    write_series(tmp_path, AXIAL, Manufacturer="SIEMENS", SpiralPitchFactor=3.2, ScanOptions=["XOP", "A4DS"])
    volume = reorient(cal.read_volume(tmp_path).with_array(ARRAY), np.diag([-1, 1, -1]))
    assert volume.tags == {"Manufacturer": "SIEMENS", "SpiralPitchFactor": "3.2", "ScanOptions": "XOP\\A4DS"}


def test_enhanced_multi_frame(tmp_path):
    write_enhanced(tmp_path / "one", OBLIQUE)
    assert_same(cal.read_volume(tmp_path / "one"), OBLIQUE)


@pytest.mark.parametrize(("compressor", "syntax"), [("JPEG", "JPEG Lossless"), ("JPEG2000", "JPEG 2000")])
def test_compressed_slices_give_exact_values(tmp_path, compressor, syntax):
    write_series(tmp_path / "plain", AXIAL)
    (tmp_path / "packed").mkdir()
    for k, path in enumerate(sorted((tmp_path / "plain").iterdir())):
        image, writer = sitk.ReadImage(path), sitk.ImageFileWriter()
        image = sitk.Cast(image, sitk.sitkInt16)
        for tag, value in {"0008|0060": "CT", "0020|000e": "1.2.3", "0008|0018": f"1.2.3.{k}"}.items():
            image.SetMetaData(tag, value)
        image.SetMetaData("0020|0032", "\\".join(map(str, image.GetOrigin())))
        writer.SetCompressor(compressor)
        writer.KeepOriginalImageUIDOn()
        writer.Execute(image, str(tmp_path / "packed" / f"{k}.dcm"), True, -1)
    assert syntax in pydicom.dcmread(tmp_path / "packed/0.dcm").file_meta.TransferSyntaxUID.name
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
    assert all(np.array_equal(volume.array[k, k : k + 16], ARRAY[k]) for k in range(6))
    assert volume.array.shape == (6, 21, 12) and (volume.array[5, :5] == -1024).all()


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
        cal.read_volume(tmp_path)
    write_series(tmp_path / "late", AXIAL, NominalPercentageOfCardiacPhase=75)
    with pytest.warns(cal.InputWarning, match="left out.*series 7"):
        assert [name[-4:] for name in cal.read_phases(tmp_path)] == ["40 %", "75 %"]


def test_repeated_positions_and_an_empty_end_slice_are_noticed(tmp_path):
    write_series(tmp_path, AXIAL)
    (tmp_path / "99").write_bytes(b"")
    with pytest.warns(cal.InputWarning, match="99 is empty"):
        cal.read_volume(tmp_path)
    (tmp_path / "99").unlink()
    write_series(tmp_path, AXIAL.with_array(ARRAY + 1), "again")
    with pytest.raises(cal.InputError, match="share a position"):
        cal.read_volume(tmp_path)


def rewrite(folder, change):
    for path in folder.iterdir():
        file = pydicom.dcmread(path)
        options = change(file) or {}
        file.save_as(path, **options)


def without_preamble(file):
    file.preamble, file.file_meta = None, pydicom.dataset.FileMetaDataset()
    return {"implicit_vr": True, "little_endian": True}


def with_file_header_only(file):
    file.preamble = None


def signed_with_padding(file):
    stored = file.pixel_array.astype(np.int16)
    stored[0] = -2000 - int(file.RescaleIntercept)
    file.set_pixel_data(stored, "MONOCHROME2", 16)


@pytest.mark.parametrize(
    "change",
    [without_preamble, with_file_header_only, lambda file: file.compress(pydicom.uid.RLELossless), signed_with_padding],
)
def test_other_encodings_give_exact_values(tmp_path, change):
    write_series(tmp_path, AXIAL)
    rewrite(tmp_path, change)
    expected = ARRAY.copy()
    expected[:, 0] = -2000 if change is signed_with_padding else expected[:, 0]
    assert_same(cal.read_volume(tmp_path), AXIAL.with_array(expected))


def test_a_dicomdir_and_a_dose_report_are_passed_over(tmp_path):
    study = {
        "StudyInstanceUID": "1.2.9",
        "PatientID": "1",
        "StudyDate": "20260101",
        "StudyTime": "12",
        "StudyID": "1",
        "InstanceNumber": 1,
    }
    write_series(tmp_path / "ct", AXIAL, **study)
    disc = FileSet()
    for path in (tmp_path / "ct").iterdir():
        disc.add(path)
    disc.write(tmp_path / "disc")
    write_series(tmp_path / "disc" / "dose", AXIAL, Modality="SR", SeriesInstanceUID="1.2.7")
    write_series(tmp_path / "disc" / "screen", AXIAL, ImagePositionPatient=None, SeriesInstanceUID="1.2.6")
    for path in (tmp_path / "disc", tmp_path / "disc" / "DICOMDIR"):
        assert_same(cal.read_volume(path), AXIAL)


@pytest.mark.parametrize("signs", [(-1, 1, -1), (-1, -1, 1), (1, -1, -1)], ids=["feet first", "prone", "both"])
def test_the_patient_position_does_not_change_the_anatomy(tmp_path, signs):
    turned = reorient(AXIAL, np.diag(signs))
    write_series(tmp_path / "dicom", turned)
    cal.write_volume(turned, tmp_path / "a.nii")
    for name in ("dicom", "a.nii"):
        assert_same(reorient(cal.read_volume(tmp_path / name)), AXIAL)


def test_every_public_ct_opens_in_hounsfield_units(shared):
    for path in (shared / "data/ct").iterdir():
        volume = cal.read_volume(path)
        assert -100 < np.median(volume.array[np.abs(volume.array) < 200]) < 100, path.name


@pytest.mark.parametrize("name", ["ä 心.nii.gz", "ä.nrrd", "a.nhdr"])
def test_itk_is_given_only_ascii_names_on_windows(tmp_path, monkeypatch, name):
    seen, write, set_name = [], sitk.WriteImage, sitk.ImageFileReader.SetFileName
    monkeypatch.setattr(itk_paths, "ASCII_ONLY", True)
    monkeypatch.setattr(sitk, "WriteImage", lambda image, name, **k: seen.append(name) or write(image, name, **k))
    monkeypatch.setattr(sitk.ImageFileReader, "SetFileName", lambda it, name: seen.append(name) or set_name(it, name))
    cal.write_volume(OBLIQUE, tmp_path / "Müller" / name)
    assert_same(cal.read_volume(tmp_path / "Müller" / name), OBLIQUE)
    assert len(seen) >= (1 if ".nii" in name else 2) and all(map(str.isascii, seen))


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.iterdir():
            archive.write(file, f"study/{file.name}")
            archive.writestr(f"__MACOSX/study/._{file.name}", "resource fork")
    return path


def test_a_zip_is_read_like_its_folder_and_leaves_nothing(tmp_path, monkeypatch):
    write_series(tmp_path / "ct", AXIAL, PatientID="7")
    cal.write_volume(AXIAL, tmp_path / "image/a.mhd")
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    for name in ("image", "ct"):
        assert_same(cal.read_volume(zipped(tmp_path / name, tmp_path / "a.ZIP")), AXIAL)
    cal.write_volume(AXIAL, tmp_path / "out", derived_from=tmp_path / "a.ZIP")
    assert pydicom.dcmread(tmp_path / "out/00001.dcm").PatientID == "7"
    (tmp_path / "ct/97").write_bytes((tmp_path / "ct/97").read_bytes()[:-50])
    with pytest.raises(cal.InputError, match=r"b\.zip.study.97 is truncated"):
        cal.read_volume(zipped(tmp_path / "ct", tmp_path / "b.zip"))
    assert not any(temporary.iterdir())


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [("../out", 1, "leads out"), ("a\\..\\..\\out", 1, "leads out"), ("C:/out", 1, "leads out"), ("a", 101, "limit")],
)
def test_a_zip_stays_within_its_folder_and_the_limits(tmp_path, monkeypatch, name, size, cause):
    monkeypatch.setattr(archives, "MAX_ARCHIVE_BYTES", 100)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(name, bytes(size))
    with pytest.raises(cal.InputError, match=cause):
        cal.read_volume(tmp_path / "a.zip")


@pytest.mark.parametrize(("name", "join"), [("a.nii.gz", sitk.JoinSeries), ("a.seq.nrrd", sitk.Compose)])
def test_a_4d_file_holds_phases(tmp_path, name, join):
    image = join([to_image(OBLIQUE.with_array(ARRAY + n)) for n in range(3)])
    image.SetMetaData("axis 0 index values", "30 40 75")
    sitk.WriteImage(image, tmp_path / name)
    with pytest.raises(cal.InputError, match=r"3: frame (75|3), 6 slices"):
        cal.read_volume(tmp_path / name)
    for n, volume in enumerate(cal.read_phases(tmp_path / name).values()):
        assert_same(volume, OBLIQUE.with_array(ARRAY + n))
    assert_same(cal.read_volume(tmp_path / name, series=3), volume)


@pytest.mark.parametrize("kinds", ["", "kinds: space space space time\n", "kinds: domain domain domain list\n"])
def test_the_last_axis_of_a_4d_nrrd_may_be_of_any_kind(tmp_path, kinds):
    header = (
        "NRRD0005\ntype: short\ndimension: 4\nspace: left-posterior-superior\nsizes: 12 16 6 2\nendian: little\n"
        f"space directions: (0.5,0,0) (0,0.75,0) (0,0,2) none\n{kinds}encoding: gzip\nspace origin: (10,-20,30)\n\n"
    )
    (tmp_path / "a.nrrd").write_bytes(
        header.encode() + gzip.compress(np.stack([0 * ARRAY, ARRAY]).astype("<i2").tobytes())
    )
    assert_same(cal.read_volume(tmp_path / "a.nrrd", series=2), AXIAL)


def with_sform(path, steps_mm, array):
    """The qform stays upright, as dcm2niix leaves it."""
    cal.write_volume(cal.Volume(array), path)
    rows = (np.column_stack([steps_mm, [5, 6, 7]]) * [[-1], [-1], [1]]).astype("<f4").tobytes()
    path.write_bytes(path.read_bytes()[:280] + rows + path.read_bytes()[328:])
    return path


def test_a_rounded_affine_keeps_its_voxels(tmp_path):
    volume = cal.read_volume(with_sform(tmp_path / "a.nii", (OBLIQUE.direction * OBLIQUE.spacing_mm).round(3), ARRAY))
    assert np.array_equal(volume.array, ARRAY)
    assert volume.direction == pytest.approx(OBLIQUE.direction, abs=2e-3)
    assert volume.direction.T @ volume.direction == pytest.approx(np.eye(3))


@pytest.mark.parametrize("sheared", [(1, 2), (2, 1), (0, 1), (2, 0)])
@pytest.mark.parametrize("handedness", [1, -1])
def test_a_sheared_affine_keeps_everything_in_its_place(tmp_path, sheared, handedness):
    steps_mm = np.diag([0.5, 0.75, 2.0 * handedness])
    steps_mm[sheared] = -0.3 * steps_mm[sheared[1], sheared[1]]
    places_mm = np.moveaxis(np.indices(ARRAY.shape)[::-1], 0, -1) @ steps_mm.T + [5, 6, 7]
    with pytest.warns(cal.InputWarning, match="resampled"):
        volume = cal.read_volume(with_sform(tmp_path / "a.nii", steps_mm, (places_mm @ [3, 5, 7]).astype("f4") + 300))
    inner_mm = places_mm[1:-1, 2:-2, 2:-2].reshape(-1, 3)
    values = ndimage.map_coordinates(volume.array, volume.to_index(inner_mm).T[::-1], order=1)
    assert values == pytest.approx(inner_mm @ [3, 5, 7] + 300, abs=0.1)
    assert volume.contains(places_mm).all()


def padded(value):
    """With a bright lead of the same value inside."""
    array = np.where(np.hypot(*(np.indices((16, 12)).T - [7.5, 5.5]).T) < 6, ARRAY, value).astype(np.int16)
    array[:, 8, 6] = 3071
    return AXIAL.with_array(array)


def test_stated_padding_reads_as_air(tmp_path):
    write_series(tmp_path, padded(3071))

    def state(file):
        file.add_new("PixelPaddingValue", "US", 3071 - int(file.RescaleIntercept))

    rewrite(tmp_path, state)
    assert_same(cal.read_volume(tmp_path), padded(-1024))


def test_high_padding_that_no_tag_states_reads_as_air(tmp_path):
    cal.write_volume(padded(3071), tmp_path / "a.nrrd")
    with pytest.warns(cal.InputWarning, match="padded with 3071"):
        assert_same(cal.read_volume(tmp_path / "a.nrrd"), padded(-1024))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz", "a.mha"])
def test_writing_needs_no_second_copy_of_the_voxels(tmp_path, monkeypatch, name):
    copied, convert = [], sitk.GetImageFromArray
    monkeypatch.setattr(sitk, "GetImageFromArray", lambda array: copied.append(array.size) or convert(array))
    turned = reorient(AXIAL.with_array(ARRAY / 3), [[0, 0, 1], [-1, 0, 0], [0, 1, 0]])
    cal.write_volume(turned, tmp_path / name)
    assert_same(cal.read_volume(tmp_path / name), turned)
    assert copied == [turned.array[0].size]
