import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import reorient
from support.dicom_files import dataset, write_enhanced, write_series

ARRAY = np.random.default_rng(0).integers(-1000, 2000, (6, 16, 12)).astype(np.int16)
OBLIQUE = cal.Volume(ARRAY, (0.5, 0.75, 2), (10, -20, 30), Rotation.from_rotvec([2.5, 0.3, -0.8]).as_matrix())


def test_a_derived_series_keeps_the_patient_and_study_and_nothing_else(tmp_path):
    kept = {"PatientName": "Müller^Jörg", "PatientID": "7", "StudyInstanceUID": "1.2.9", "FrameOfReferenceUID": "1.2.8"}
    write_series(tmp_path / "in", OBLIQUE, SpecificCharacterSet="ISO_IR 100", OperatorsName="Someone", **kept)
    corrected = OBLIQUE.with_array(ARRAY - 2024.3)
    cal.write_volume(corrected, tmp_path / "out", derived_from=tmp_path / "in", description="Pacemaker MAR, image")
    files = [pydicom.dcmread(path) for path in (tmp_path / "out").iterdir()]
    assert all({name: str(file.get(name)) for name in kept} == kept and "OperatorsName" not in file for file in files)
    assert (
        len(
            {file.SOPInstanceUID for file in files}
            - {pydicom.dcmread(p).SOPInstanceUID for p in (tmp_path / "in").iterdir()}
        )
        == 6
    )
    assert len({file.SeriesInstanceUID for file in files} - {"1.2.3"}) == 1
    assert (files[0].ImageType[0], files[0].SeriesDescription) == ("DERIVED", "Pacemaker MAR, image (research)")
    read = cal.read_volume(tmp_path / "out")
    assert np.array_equal(read.array, ARRAY - 2024)
    assert read.to_mm([3, 4, 5]) == pytest.approx(OBLIQUE.to_mm([3, 4, 5]), abs=1e-4)


def test_a_folder_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "empty").mkdir()
    cal.write_volume(OBLIQUE, tmp_path / "empty")
    with pytest.raises(cal.InputError, match="not an empty folder"):
        cal.write_volume(OBLIQUE.with_array(0 * ARRAY), tmp_path / "empty")
    assert np.array_equal(cal.read_volume(tmp_path / "empty").array, ARRAY)


@pytest.mark.filterwarnings("error")
def test_a_malformed_private_tag_does_no_harm(tmp_path):
    write_series(tmp_path / "in", OBLIQUE, PatientID="7")
    for path in (tmp_path / "in").iterdir():
        file = pydicom.dcmread(path)
        file.add_new(0x00191010, "OB", b"sixsix")
        file.save_as(path)
        path.write_bytes(path.read_bytes().replace(b"OB\0\0\x06\0\0\0sixsix", b"FL\x06\0sixsix"))
        assert b"FL\x06\0sixsix" in path.read_bytes()
    cal.write_volume(OBLIQUE, tmp_path / "out", derived_from=tmp_path / "in")
    assert pydicom.dcmread(tmp_path / "out/00001.dcm").PatientID == "7"


def test_each_slice_keeps_the_window_the_phase_and_its_source(tmp_path):
    write_series(tmp_path / "in", OBLIQUE, WindowCenter=[40, 300], WindowWidth=[400, 1500], ImageComments="62bpm, 75%")
    cal.write_volume(reorient(OBLIQUE, OBLIQUE.direction * [1, -1, -1]), tmp_path / "out", derived_from=tmp_path / "in")
    for number, path in enumerate(sorted((tmp_path / "out").iterdir())):
        file, source = pydicom.dcmread(path), pydicom.dcmread(tmp_path / f"in/{94 + number}")
        assert (file.WindowCenter, file.WindowWidth, file.NominalPercentageOfCardiacPhase) == (
            [40, 300],
            [400, 1500],
            75,
        )
        assert file.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="dicom3tools is not installed")
@pytest.mark.filterwarnings("ignore:Invalid value")
@pytest.mark.parametrize(
    "tags",
    [
        None,
        "enhanced",
        {"BodyPartExamined": "HEART", "Laterality": "", "ScanOptions": "TP75PC0965", "PatientPosition": "FFS"},
        {"BodyPartExamined": "", "PatientIdentityRemoved": "YES", "ScanOptions": "TP-300MS", "StudyInstanceUID": ""},
        {"BodyPartExamined": "Chest", "PatientSex": "U", "PatientAge": "63", "StudyDate": "1.2.2020", "HeartRate": 60},
        {"BodyPartExamined": "THORAX", "LossyImageCompression": "01", "LossyImageCompressionRatio": 8},
        {"BodyPartExamined": "CHEST", "Laterality": "L", "SeriesDescription": "Iodine 55 keV", "RescaleType": "MGML"},
    ],
)
def test_the_validator_finds_no_error(tmp_path, tags):
    if tags == "enhanced":
        write_enhanced(tmp_path / "in", OBLIQUE)
    elif tags:
        write_series(tmp_path / "in", OBLIQUE, **tags)
    cal.write_volume(OBLIQUE, tmp_path / "out", derived_from=tags and tmp_path / "in", description="Größe " * 20)
    report = subprocess.run(["dciodvfy", tmp_path / "out/00002.dcm"], capture_output=True, errors="replace").stderr
    assert "CTImage" in report and "Error" not in report, report


def derived(tmp_path, **tags):
    write_series(tmp_path / "in", OBLIQUE, **tags)
    cal.write_volume(OBLIQUE, tmp_path / "out", derived_from=tmp_path / "in", description="Größe " * 20)
    return pydicom.dcmread(tmp_path / "out/00002.dcm")


def test_one_lossy_slice_marks_the_whole_series(tmp_path):
    write_series(tmp_path / "in", OBLIQUE, LossyImageCompression="00")
    file = pydicom.dcmread(tmp_path / "in/96")
    file.LossyImageCompression = "01"
    file.save_as(tmp_path / "in/96")
    cal.write_volume(OBLIQUE, tmp_path / "out", derived_from=tmp_path / "in")
    assert {pydicom.dcmread(path).LossyImageCompression for path in (tmp_path / "out").iterdir()} == {"01"}


@pytest.mark.parametrize(
    ("part", "given", "kept"), [("HEART", "L", None), ("THORAX", None, ""), ("LUNG", "R", "R"), ("", "B", "")]
)
def test_laterality_is_there_where_the_body_part_needs_it(tmp_path, part, given, kept):
    file = derived(tmp_path, BodyPartExamined=part, Laterality=given)
    assert (file.Laterality or "" if "Laterality" in file else None) == kept


def test_what_only_the_description_states_is_kept(tmp_path):
    file = derived(tmp_path, SeriesDescription="Smith CTA 75% MonoE 55keV", KVP=120)
    assert file.SeriesDescription.endswith(", 55 keV, 75% (research)") and len(file.SeriesDescription.encode()) <= 64
    assert (file.MultienergyCTCharacteristicsSequence[0].MonoenergeticEnergyEquivalent, file.KVP) == (55, 120)


def test_a_map_stays_a_map(tmp_path):
    file = derived(tmp_path, ImageType=["DERIVED", "PRIMARY", "AXIAL", "MAT_SPECIFIC"], RescaleType="MGML")
    assert (file.ImageType[3], file.RescaleType) == ("MAT_SPECIFIC", "MGML")


def test_the_functional_groups_of_an_enhanced_file_are_kept(tmp_path):
    write_enhanced(tmp_path / "in", OBLIQUE)
    file = pydicom.dcmread(tmp_path / "in")
    file.SharedFunctionalGroupsSequence[0].CTXRayDetailsSequence = [dataset(KVP=100)]
    for group in file.PerFrameFunctionalGroupsSequence:
        group.CardiacSynchronizationSequence = [dataset(NominalCardiacTriggerDelayTime=710)]
    file.save_as(tmp_path / "in")
    cal.write_volume(OBLIQUE, tmp_path / "out", derived_from=tmp_path / "in")
    file = pydicom.dcmread(tmp_path / "out/00002.dcm")
    assert (file.KVP, file.NominalCardiacTriggerDelayTime) == (100, 710)


@pytest.mark.parametrize("name", ["cta_0.6mm", "cta.sharp/"])
def test_the_name_of_a_folder_may_have_a_dot(tmp_path, name):
    cal.write_volume(OBLIQUE, f"{tmp_path}/{name}")
    assert len(list((tmp_path / name).iterdir())) == 6
