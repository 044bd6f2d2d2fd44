"""Files are read, or refused, as what they are, whatever their names say."""

import gzip
import io
import shutil
import tarfile

import nibabel
import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk
from pydicom.pixels import pack_bits
from pydicom.uid import RTStructureSetStorage, SegmentationStorage
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from CardiacArtifactLab.io.dicom_segments import read_segments
from CardiacArtifactLab.io.manifest import read_cases
from support.dicom_files import dataset, save_image, write_series

ARRAY = np.random.default_rng(0).integers(-1000, 2000, (4, 6, 5)).astype(np.int16)
VOLUME = cal.Volume(ARRAY, (0.5, 0.75, 2), (10, -20, 30))
POLYDATA = "# vtk DataFile Version 3.0\nmodel\nASCII\nDATASET POLYDATA\n"


def polyline(points_mm):
    count = len(points_mm)
    numbers = " ".join(map(str, np.ravel(points_mm)))
    return (
        f"{POLYDATA}POINTS {count} float\n{numbers}\nLINES 1 {count + 1}\n{count} {' '.join(map(str, range(count)))}\n"
    )


@pytest.mark.parametrize("read", [cal.read_volume, cal.read_centerlines, cal.read_breathing])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"solid heart\nfacet normal 0 0 1\nouter loop\nvertex 1 2 3\n", "a surface"),
        (bytes(80) + b"\2\0\0\0" + bytes(100), "a surface"),
        (b"# mesh\nv 1 2 3\nv 2 3 4\nv 3 4 5\nf 1 2 3\n", "a surface"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "workbook.*as .xlsx or CSV"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack"),
        (gzip.compress(b"1,2,3\n", mtime=0), "Unpack"),
        (b"\x89PNG\r\n", "a picture"),
        (b"<!DOCTYPE html><title>Sign in</title>", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=range(9),
)
def test_another_kind_of_file_is_refused_as_what_it_is(tmp_path, read, content, cause):
    (tmp_path / "a.nrrd").write_bytes(content)
    with pytest.raises(cal.InputError, match=cause):
        read(tmp_path / "a.nrrd")


@pytest.mark.parametrize(
    ("name", "misnamed"), [("a.nii.gz", "b.nii"), ("a.nii", "b.nii.gz"), ("a.nrrd", "b.mha"), ("a.mha", "b")]
)
def test_a_misnamed_image_is_read(tmp_path, name, misnamed):
    cal.write_volume(VOLUME, tmp_path / name)
    assert np.array_equal(cal.read_volume((tmp_path / name).rename(tmp_path / misnamed)).array, ARRAY)


def test_a_nifti_file_gives_its_own_voxels_and_keeps_nan(tmp_path):
    cal.write_volume(VOLUME, tmp_path / "a.nii")
    cal.write_volume(VOLUME.with_array(array := np.where(ARRAY > 0, ARRAY + 1.0, np.nan)), tmp_path / "a.nii.gz")
    assert np.array_equal(cal.read_volume(tmp_path / "a.nii.gz").array, array, equal_nan=True)


@pytest.mark.parametrize("codes", [(0, 0), (1, 0), (0, 2), (1, 1), (1, 2), (2, 4)], ids=str)
def test_nifti_1_and_2_lie_where_itk_puts_the_first(tmp_path, codes):
    for kind, name, order in ((nibabel.Nifti1Image, "1.nii", "<"), (nibabel.Nifti2Image, "2.nii.gz", ">")):
        image = kind(ARRAY.T, None, kind.header_class(endianness=order), dtype=np.int16)
        for n, place in enumerate((image.set_qform, image.set_sform)):
            turned = Rotation.from_rotvec([0.3, n, -0.8]).as_matrix() * [-0.5, 0.75, 2]
            place(nibabel.affines.from_matvec(turned, [5, 6, 7 + n]), codes[n])
        image.header.set_slope_inter(2, -7)
        image.to_filename(tmp_path / name)
        volume, itk = cal.read_volume(tmp_path / name), sitk.ReadImage(tmp_path / "1.nii")
        assert np.array_equal(volume.array, 2 * ARRAY - 7)
        assert volume.to_mm([4, 5, 3]) == pytest.approx(itk.TransformIndexToPhysicalPoint([4, 5, 3]), abs=1e-4)


@pytest.mark.parametrize("packing", ["tar", "gztar", "xztar", "zip"])
def test_archives_are_read_and_are_cases_of_a_cohort(tmp_path, packing):
    write_series(tmp_path / "cohort/alpha", VOLUME)
    for name in ("alpha", "bravo"):
        archive = shutil.make_archive(tmp_path / "cohort" / name, packing, tmp_path / "cohort/alpha")
    assert np.array_equal(cal.read_volume(archive).array, ARRAY)
    (tmp_path / "cohort/charlie.7z").write_bytes(b"7z\xbc\xaf")
    with pytest.warns(cal.InputWarning, match="not taken as cases.*charlie"):
        assert [case.name.split(".")[0] for case in read_cases(tmp_path / "cohort")] == ["alpha", "bravo"]


@pytest.mark.parametrize(
    ("name", "kind", "length", "cause"),
    [
        ("../out", tarfile.REGTYPE, None, "leads out"),
        ("a", tarfile.SYMTYPE, None, "link"),
        ("a", tarfile.REGTYPE, 600, "cut short"),
    ],
)
def test_a_tar_file_is_whole_and_stays_within_its_folder(tmp_path, name, kind, length, cause):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo(name)).type = kind
        archive.addfile(member)
    (tmp_path / "a.tar").write_bytes(content.getvalue()[:length])
    with pytest.raises(cal.InputError, match=cause):
        cal.read_volume(tmp_path / "a.tar")


def test_a_folder_of_image_files(tmp_path):
    cal.write_volume(VOLUME, tmp_path / "img.nii.gz")
    cal.write_volume(VOLUME.with_array(0 * ARRAY), tmp_path / "label.nii.gz")
    with pytest.warns(cal.InputWarning, match=r"left out.*label\.nii\.gz"):
        assert np.array_equal(cal.read_volume(tmp_path).array, ARRAY)
    cal.write_volume(VOLUME, tmp_path / "late.nrrd")
    with pytest.raises(cal.InputError, match=r"--series.*img\.nii\.gz.*late\.nrrd"):
        cal.read_phases(tmp_path)


def test_links_to_folders_are_followed_but_not_in_circles(tmp_path):
    write_series(tmp_path / "store", VOLUME)
    write_series(tmp_path / "other", VOLUME, SeriesInstanceUID="1.2.4")
    (tmp_path / "case").mkdir()
    for name, target in (("case/ct", "store"), ("case/up", "."), ("store/back", "case")):
        (tmp_path / name).symlink_to(tmp_path / target, target_is_directory=True)
    assert np.array_equal(cal.read_volume(tmp_path / "case").array, ARRAY)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_manifest_is_found_among_the_sheets_of_a_workbook_and_read_as_it_is_shown(tmp_path):
    rows = [["Case", "Input", "phase", "series"], [7, "ä, b.nrrd", 0.75, 2]]
    book = save_workbook(tmp_path / "cases.xlsx", Notes=[["About the input"]], Cases=rows)
    book["Cases"]["A2"].number_format, book["Cases"]["C2"].number_format = "000", "0%"
    book.save(tmp_path / "cases.xlsx")
    with pytest.warns(cal.InputWarning, match="only the sheet Cases is read, and not Notes"):
        (case,) = read_cases(tmp_path / "cases.xlsx")
    assert (case.name, case.source.name, case.options["phase"], case.series) == ("007", "ä, b.nrrd", "75%", 2)


def test_points_in_a_workbook(tmp_path):
    save_workbook(tmp_path / "a.csv", Points=[["x", "y", "z"], [1.5, -2, 3], [2.5, -2, 3]])
    assert cal.read_centerlines(tmp_path / "a.csv")[0].points_mm.tolist() == [[1.5, -2, 3], [2.5, -2, 3]]


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_a_dicom_segmentation_gives_named_centerlines(tmp_path, kind):
    """Two rods along z, whose frames come top first and leave out the empty slices between them."""
    rod = np.hypot(*(np.indices((9, 11)) - 4)) < 2.5
    places = [(1, z) for z in range(39, 23, -1)] + [(2, z) for z in range(15, -1, -1)]
    planes = np.array([rod * {"BINARY": 1, "FRACTIONAL": 200, "LABELMAP": n}[kind] for n, _ in places], np.uint8)
    groups = [dataset(PlanePositionSequence=[dataset(ImagePositionPatient=[10, 20, 0.75 * z])]) for _, z in places]
    for group, (number, _) in zip(groups if kind != "LABELMAP" else [], places, strict=False):
        group.SegmentIdentificationSequence = [dataset(ReferencedSegmentNumber=number)]
    tags = {
        "SegmentationType": kind,
        "SegmentSequence": [dataset(SegmentNumber=n, SegmentLabel=name) for n, name in ((1, "RCA"), (2, "LAD"))],
        "PerFrameFunctionalGroupsSequence": groups,
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [0.5, 0.5],
    }
    packed = {"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0, "PixelData": pack_bits(planes > 0)}
    save_image(tmp_path / "a", planes, SegmentationStorage, tags | (packed if kind == "BINARY" else {}))
    rca, lad = cal.read_centerlines(tmp_path / "a")
    assert (rca.name, lad.name) == ("RCA", "LAD")
    for line, height_mm in ((rca, 23.6), (lad, 5.6)):
        assert line.points_mm.mean(axis=0) == pytest.approx([12, 22, height_mm], abs=0.6)


def test_nan_around_a_label_is_background(tmp_path):
    rod = np.where(np.hypot(*(np.indices((9, 9)) - 4)) < 2, 1, np.nan)
    cal.write_volume(cal.Volume(np.tile(rod, (20, 1, 1))), tmp_path / "a.nii")
    assert cal.read_centerlines(tmp_path / "a.nii")[0].points_mm[:, :2] == pytest.approx(4, abs=0.5)


def test_other_dicom_is_no_centerline(tmp_path):
    save_image(tmp_path / "a.dcm", ARRAY[0], RTStructureSetStorage, {})
    with pytest.raises(cal.InputError, match="DICOM file of the kind RT Structure Set"):
        cal.read_centerlines(tmp_path / "a.dcm")


def test_a_scene_gives_its_centerline_and_not_its_end_points_or_its_surface(tmp_path):
    (scene := tmp_path / "scene/Data").mkdir(parents=True)
    points_mm = np.outer(range(9), [0, 0, 1.0])
    cal.write_centerlines([cal.Centerline("Endpoints", points_mm[[0, -1]])], scene / "Endpoints.mrk.json")
    (scene / "Centerline.vtk").write_text(polyline(points_mm))
    (scene / "Aorta.vtk").write_text(f"{POLYDATA}POINTS 3 float\n0 0 0 1 0 0 0 1 0\nPOLYGONS 1 4\n3 0 1 2\n")
    for path in (scene, shutil.make_archive(tmp_path / "bundle", "zip", tmp_path / "scene")):
        with pytest.warns(cal.InputWarning, match=r"not Aorta\.vtk, Endpoints"):
            assert [len(line.points_mm) for line in cal.read_centerlines(path)] == [9]


def test_one_line_through_two_arteries_is_parted(tmp_path):
    (tmp_path / "a.vtk").write_text(polyline([[x, 0, z] for x in (0, 30) for z in range(9)]))
    with pytest.warns(cal.InputWarning, match="2 vessels"):
        assert [len(line.points_mm) for line in cal.read_centerlines(tmp_path / "a.vtk")] == [9, 9]


def test_merged_cells_hold_for_each_row_and_a_formula_needs_its_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["input", "command"], ["a.nrrd", "score"], ["b.nrrd"], ["c.nrrd"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(path := tmp_path / "cases.xlsx")
    assert [entry.options.get("command") for entry in read_cases(path)] == ["score", "score", None]
    book.active["B4"] = "=B2"
    book.save(path)
    with pytest.raises(cal.InputError, match="formulas that were never computed"):
        read_cases(path)


def test_a_segmentation_with_rounded_positions_has_no_empty_planes(tmp_path):
    planes = np.ones((40, 3, 3), np.uint8)
    places = [dataset(ImagePositionPatient=[0, 0, round(0.25 * k, 1)]) for k in range(len(planes))]
    tags = {
        "SegmentationType": "LABELMAP",
        "SegmentSequence": [dataset(SegmentNumber=1, SegmentLabel="RCA")],
        "PerFrameFunctionalGroupsSequence": [dataset(PlanePositionSequence=[place]) for place in places],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [0.5, 0.5],
    }
    save_image(tmp_path / "a", planes, SegmentationStorage, tags)
    [(_, mask)] = read_segments(tmp_path / "a")
    assert np.array_equal(mask.array, planes)
