import json

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML

import CardiacArtifactLab as cal
from CardiacArtifactLab.io.itk_images import to_image

POINTS = [[1.5, -2.25, 3], [4, 5.5, -6]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2.25,3\n4,5.5,-6\n",
        "1.5  -2.25 3\r\n\r\n 4 5.5 -6",
        "1,5;-2,25;3\n4;5,5;-6\n",
        "1,5\t-2,25\t3\n4\t5,5\t-6\n",
        "My vessel\n\nZ (mm);X (mm);Y (mm);radius\n3;1,5;-2,25;1\n;;;\n-6;4;5,5;1\n",
        "name,R,A,S\np1,-1.5,2.25,3\np2,-4,-5.5,-6\n",
        "# made by a script\n1.5, -2.25, 3\n4, 5.5, -6\n",
        "# x y z\n1.5 -2.25 3\n4 5.5 -6\n",
        '"Normals:0","Normals:1","Normals:2","Points:0","Points:1","Points:2"\n0,0,1,1.5,-2.25,3\n0,1,0,4,5.5,-6\n',
        "posX [cm],posY [cm],posZ [cm]\n0.15,-0.225,0.3\n0.4,0.55,-0.6\n",
        "label,l,p,s,defined\nF-1,1.5,-2.25,3,1\nF-2,4,5.5,-6,1\n",
        "# Coordinate system: RAS\nx,y,z\n-1.5,2.25,3\n-4,-5.5,-6\n",
        "# converted from LPS to RAS\n-1.5 2.25 3\n-4 -5.5 -6\n",
        "Points (right-anterior-superior)\n-1.5;2.25;3\n-4;-5.5;-6\n",
        "radius,lumen_x,lumen_y,lumen_z\n1,1.5,-2.25,3\n1,4,5.5,-6\n",
        "x_ras,y_ras,z_ras\n-1.5,2.25,3\n-4,-5.5,-6\n",
        "X (RAS);Y (RAS);Z (RAS)\n-1,5;2,25;3\n-4;-5,5;-6\n",
        "RAS_R,RAS_A,RAS_S\n-1.5,2.25,3\n-4,-5.5,-6\n",
        "x,y,z,coordinateSystem\n-1.5,2.25,3,RAS\n-4,-5.5,-6,RAS\n",
        'Distance,Diameter,RAS\n0,3,"-1.5 2.25 3"\n1,3,"-4 -5.5 -6"\n',
        'id,position\n0,"[1.5, -2.25, 3]"\n1,"[4, 5.5, -6]"\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "line.CSV").write_bytes(text.encode(encoding))
    [line] = cal.read_centerlines(tmp_path / "line.CSV")
    assert line.points_mm == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "", "no points"),
        ("a.csv", "x,y,z\n1,2,3\n1,two,3\n", "line 3: 'two'"),
        ("a.csv", "1,2,3\n1,2\n", "line 2 has 2 numbers"),
        ("a.csv", "0,1,2,3\n1,1,2,4\n", "name the columns"),
        ("a.csv", "x,y,z\n1,5,2,5,3,5\n", "more cells"),
        ("a.mrk.json", '{"markups": [{"controlPoints": [{"position": [1, 2]}]}]}', "not a valid markups"),
        ("a.mrk.json", '{"markups": []}', "no curve"),
        ("a.csv", "x,y,z\n#DIV/0!,2,3\n1,2,3\n", "line 2: '#DIV/0!'"),
        ("a.csv", "x,y,z\n1,(2),3\n", "line 2: '.2.'"),
        ("a.csv", "start_x,start_y,start_z,end_x,end_y,end_z\n1,2,3,4,5,6\n", "several sets"),
        ("a.csv", "radius,x,y\n1,2,3\n", "only two"),
        ("a.csv", "i,j,k\n1,2,3\n", "voxel indices"),
        ("a.csv", "x (voxel),y (voxel),z (voxel)\n1,2,3\n", "voxel indices"),
        ("a.csv", "# RAS\nl,p,s\n1,2,3\n", "both RAS and LPS"),
        ("a.csv", "1,2,3\n4,5,7\n" * 15, "back and forth"),
        ("a.vtk", "# vtk DataFile Version 4.2\n\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n1 2 3", "damaged"),
        ("a.vtk", "# vtk DataFile Version 4.2\n\nASCII\nDATASET POLYDATA\nLINES 1 9000000000\n", "limit"),
        ("a.vtp", "<VTKFile", "damaged"),
    ],
)
def test_bad_files_name_their_fault(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(cal.InputError, match=cause):
        cal.read_centerlines(tmp_path / name)


def test_a_vessel_column_separates_centerlines(tmp_path):
    (tmp_path / "a.csv").write_text("vessel,x,y,z\nRCA,1,2,3\nrca,1,2,4\nLAD,5,6,7\n")
    lines = cal.read_centerlines(tmp_path / "a.csv")
    assert [(line.name, len(line.points_mm)) for line in lines] == [("RCA", 2), ("LAD", 1)]


def test_ras_markups_skip_unplaced_points(tmp_path):
    points = [{"position": [-1.5, 2.25, 3]}, {"positionStatus": "undefined"}, {"position": [-4, -5.5, -6]}]
    markups = [{"type": "Curve", "coordinateSystem": "RAS", "controlPoints": points}]
    (tmp_path / "RCA.mrk.json").write_text(json.dumps({"markups": markups}))
    [line] = cal.read_centerlines(tmp_path / "RCA.mrk.json")
    assert (line.name, line.points_mm.tolist()) == ("RCA", POINTS)


@pytest.mark.parametrize(("system", "x"), [("0", -1.5), ("RAS", -1.5), ("LPS", 1.5)])
def test_fcsv_coordinate_systems(tmp_path, system, x):
    (tmp_path / "a.fcsv").write_text(f"# CoordinateSystem = {system}\n1,1.5,2,3,0,0,0,1,1,1,0,F-1,,\n")
    assert cal.read_centerlines(tmp_path / "a.fcsv")[0].points_mm[0, 0] == x


@given(st.text(min_size=1), st.lists(st.tuples(*[st.floats(-1, 1)] * 3), min_size=1, max_size=5))
def test_markups_round_trip(tmp_path_factory, name, points):
    path = tmp_path_factory.getbasetemp() / "round.mrk.json"
    cal.write_centerlines([cal.Centerline(name, points)], path)
    [line] = cal.read_centerlines(path)
    assert line.name == name
    assert np.allclose(line.points_mm, points, atol=1e-4)


def test_a_vmtk_tree_does_not_repeat_its_trunk(shared):
    lines = cal.read_centerlines(shared / "data/centerlines/lca_cl.vtp")
    assert len(lines) == 5
    for branch in lines[1:]:
        assert np.mean(KDTree(lines[0].points_mm).query(branch.points_mm)[0] < 0.3) < 0.1


def test_slicer_3_fiducials_are_ras(shared):
    [line] = cal.read_centerlines(shared / "data/centerlines/slicer3.fcsv")
    assert line.points_mm[0].tolist() == [-12.5, 93.5, 7.5]


def test_a_sparse_curve_follows_its_bend(tmp_path):
    angles = np.linspace(0, np.pi, 5)
    cal.write_centerlines(
        [cal.Centerline("arc", 15 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))],
        tmp_path / "a.mrk.json",
    )
    [line] = cal.read_centerlines(tmp_path / "a.mrk.json")
    assert np.linalg.norm(line.resampled(1).points_mm[12:-12], axis=1).min() > 14.7


ALONG = np.arange(0, 30, 0.5)
TRUNK = np.column_stack([-20 + 6 * np.sin(ALONG / 9), -30 + 0.5 * ALONG, -100 - 0.7 * ALONG])
BRANCH = TRUNK[25] + np.outer(ALONG[1:35], [-0.8, -0.5, -0.2])
PATHS = [TRUNK, np.vstack([TRUNK[:26], BRANCH])]


def assert_is_the_tree(lines, within_mm=0.3, uncovered_mm=0.6):
    found, true = np.vstack([line.resampled(0.2).points_mm for line in lines]), np.vstack([TRUNK, BRANCH])
    assert len(lines) == 2
    assert KDTree(true).query(found)[0].max() < within_mm
    assert KDTree(found).query(true)[0].max() < uncovered_mm
    assert sum(line.distances_mm[-1] for line in lines) < 50


@pytest.mark.parametrize("order", [1, -1])
def test_a_table_of_paths_from_the_root_is_a_tree(tmp_path, order):
    rows = np.vstack([path[::order] for path in PATHS])
    np.savetxt(tmp_path / "a.dat", np.c_[rows, 0 * rows[:, 0] + 1.5], header="X Y Z Radius", comments="")
    assert_is_the_tree(cal.read_centerlines(tmp_path / "a.dat"))


@pytest.mark.parametrize("heading", ["label", "Vessel name", "branch_id", "CenterlineIds", None])
def test_any_usual_column_names_the_vessels(tmp_path, heading):
    rows = [f"{name},{x},{y},{z}" for name, line in (("LAD", TRUNK), ("D1", BRANCH)) for x, y, z in line]
    (tmp_path / "a.csv").write_text("\n".join([f"{heading},x,y,z"] * bool(heading) + rows))
    assert [line.name for line in cal.read_centerlines(tmp_path / "a.csv")] == ["LAD", "D1"]


def test_a_jump_parts_two_vessels(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.vstack([TRUNK, BRANCH[::-1]]))
    with pytest.warns(cal.InputWarning, match="read as 2 vessels"):
        assert_is_the_tree(cal.read_centerlines(tmp_path / "a.txt"))


@pytest.mark.parametrize("layout", ["xyzrr", "nxyz", "nxyzr", "dxyzr", "rxyz", "xyzn"])
def test_unnamed_columns_are_found_and_the_choice_is_stated(tmp_path, layout):
    columns = dict(zip("xyz", TRUNK.T, strict=True)) | {"r": 2 - ALONG / 40, "n": 2 * ALONG}
    columns["d"] = cal.Centerline("", TRUNK).distances_mm
    np.savetxt(tmp_path / "a.txt", np.column_stack([columns[name] for name in layout]))
    with pytest.warns(cal.InputWarning, match=f"Numbers {layout.index('x') + 1} to"):
        assert cal.read_centerlines(tmp_path / "a.txt")[0].points_mm == pytest.approx(TRUNK)


def write_polydata(path, lines, title="vtk output", binary=False):
    data, points = vtkCommonDataModel.vtkPolyData(), vtkCommonCore.vtkPoints()
    data.SetPoints(points)
    data.SetLines(cells := vtkCommonDataModel.vtkCellArray())
    for line in lines:
        cells.InsertNextCell(len(line), [points.InsertNextPoint(point) for point in line])
    writer = vtkIOXML.vtkXMLPolyDataWriter() if path.suffix == ".vtp" else vtkIOLegacy.vtkPolyDataWriter()
    if path.suffix == ".vtk":
        writer.SetHeader(title)
        writer.SetFileType(1 + binary)
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_poly_data_in_ras_whole_and_cut_short(tmp_path, binary):
    path = write_polydata(tmp_path / "a.vtk", [p * [-1, -1, 1] for p in PATHS], "3D Slicer output. SPACE=RAS", binary)
    assert_is_the_tree(cal.read_centerlines(path))
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(cal.InputError, match="Export the centerlines again"):
        cal.read_centerlines(path)


def test_shuffled_segments_are_joined(tmp_path):
    rng = np.random.default_rng(0)
    pieces = [path[n : n + 2][:: rng.choice([1, -1])] for path in PATHS for n in range(len(path) - 1)]
    assert_is_the_tree(cal.read_centerlines(write_polydata(tmp_path / "a.vtp", rng.permutation(pieces))))


def test_a_saved_scene_gives_its_curves(tmp_path):
    for name, points in (("LAD v1.2", TRUNK), ("D1", BRANCH)):
        cal.write_centerlines([cal.Centerline("", points)], tmp_path / f"{name}.mrk.json")
    cal.write_volume(cal.Volume(np.zeros((3, 3, 3))), tmp_path / "ct.nrrd")
    assert [line.name for line in cal.read_centerlines(tmp_path)] == ["D1", "LAD v1.2"]


def distances_to(points_mm, spacing_mm):
    grid = cal.Volume(np.zeros((np.array([40, 44, 50]) / spacing_mm[::-1]).astype(int)), spacing_mm, (-40, -48, -130))
    places_mm = grid.to_mm(np.moveaxis(np.indices(grid.array.shape)[::-1], 0, -1))
    return grid, KDTree(points_mm).query(places_mm, distance_upper_bound=10)[0]


@pytest.mark.parametrize("spacing_mm", [(0.5, 0.5, 0.6), (0.8, 0.8, 1.5)])
def test_a_label_map_gives_the_middle_of_each_branch(tmp_path, spacing_mm):
    grid, distances_mm = distances_to(np.vstack([TRUNK, BRANCH]), spacing_mm)
    cal.write_volume(grid.with_array((distances_mm < 1.7).astype(np.float32)), tmp_path / "a.nii.gz")
    assert_is_the_tree(cal.read_centerlines(tmp_path / "a.nii.gz"), within_mm=max(*spacing_mm, 0.9), uncovered_mm=2)


def test_segments_keep_their_names_and_the_aorta_is_left_out(tmp_path):
    grid, distances_mm = distances_to(TRUNK, (0.8, 0.8, 0.8))
    aorta = distances_to([[0, -36, -100]], (0.8, 0.8, 0.8))[1] < 9
    image = to_image(grid.with_array((3 * (distances_mm < 1.7) + aorta).astype(np.uint8)))
    for key, value in {"0_Name": "aorta", "0_LabelValue": "1", "1_Name": "RCA", "1_LabelValue": "3"}.items():
        image.SetMetaData(f"Segment{key}", value)
    sitk.WriteImage(image, tmp_path / "a.seg.nrrd")
    with pytest.warns(cal.InputWarning, match="aorta is over 12 mm"):
        assert [line.name for line in cal.read_centerlines(tmp_path / "a.seg.nrrd")] == ["RCA"]
    cal.write_volume(grid.with_array(-100 + 500.0 * aorta), tmp_path / "ct.nrrd")
    with pytest.raises(cal.InputError, match="not a label map"):
        cal.read_centerlines(tmp_path / "ct.nrrd")
