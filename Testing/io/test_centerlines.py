import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import CardiacArtifactLab as cal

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
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "line.CSV").write_bytes(text.encode(encoding))
    [line] = cal.read_centerlines(tmp_path / "line.CSV")
    assert line.points_mm.tolist() == POINTS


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
