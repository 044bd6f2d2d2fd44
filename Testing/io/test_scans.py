from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ImplicitVRLittleEndian, RawDataStorage, generate_uid

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.ecg import synthetic_ecg
from CardiacArtifactLab.io.r_peaks import read_r_peaks
from support import ellipsoids
from support.dicom_files import dataset
from support.small_scanners import CURVED, HALF_FAN, with_flying_spot

HELIX = with_flying_spot(CURVED.helical(0.1, 30, 250))


@pytest.fixture
def stored(tmp_path):
    scan = cal.Scan(ellipsoids.project(HELIX), HELIX, synthetic_ecg(2), 0.019)
    cal.write_scan(scan, tmp_path / "scan.h5")
    return scan, tmp_path / "scan.h5"


def test_a_scan_file_round_trips(stored):
    scan, path = stored
    again = cal.read_scan(path)
    assert np.array_equal(again.read(slice(3, 30, 4)), scan.projections[3:30:4])
    assert np.array_equal(again.geometry.vectors(), HELIX.vectors())
    assert np.array_equal(again.geometry.times_s, HELIX.times_s)
    assert (again.geometry.detector, again.water_per_mm, again.ecg.r_peaks_s[1]) == (HELIX.detector, 0.019, 1)


def test_truncated_corrupted_and_newer_files_are_refused(stored):
    path = stored[1]
    whole = path.read_bytes()
    path.write_bytes(whole[:-5000])
    with pytest.raises(cal.InputError, match="truncated"):
        cal.read_scan(path)
    path.write_bytes(whole[: len(whole) // 2] + b"flipped!" + whole[len(whole) // 2 + 8 :])
    with pytest.raises(cal.InputError, match="damaged"):
        cal.read_scan(path).read(slice(None))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(cal.InputError, match="newer release"):
        cal.read_scan(path)


def write_rtk(folder, views):
    geometry = HALF_FAN.circular().select(slice(None, None, 10))
    stack = cal.Volume(ellipsoids.project(geometry), (2, 2.4, 1), (-95, -37.2, 0))
    cal.write_volume(stack, folder / "projections.mha")
    angles = "".join(
        f"<Projection><GantryAngle>{(a + 90) % 360}</GantryAngle></Projection>" for a in geometry.angles_deg[:views]
    )
    (folder / "geometry.xml").write_text(
        '<RTKThreeDCircularGeometry version="3"><SourceToIsocenterDistance>1000</SourceToIsocenterDistance>'
        "<SourceToDetectorDistance>1540</SourceToDetectorDistance><ProjectionOffsetX>56</ProjectionOffsetX>"
        f"{angles}</RTKThreeDCircularGeometry>"
    )
    return geometry


def test_rtk_geometry_with_root_values_and_defaults(tmp_path):
    geometry = write_rtk(tmp_path, 36)
    scan = cal.read_scan(tmp_path / "projections.mha", geometry=tmp_path / "geometry.xml", rotation_time_s=0.272)
    assert np.allclose(scan.geometry.vectors(), geometry.vectors())
    assert np.allclose(scan.geometry.times_s, geometry.times_s)


def test_rtk_projections_need_their_own_geometry(tmp_path):
    write_rtk(tmp_path, 30)
    with pytest.raises(cal.InputError, match="geometry describes"):
        cal.read_scan(tmp_path / "projections.mha", geometry=tmp_path / "geometry.xml")
    with pytest.raises(cal.InputError, match="--geometry"):
        cal.read_scan(tmp_path / "projections.mha")


def write_ct_pd(folder, projections, transposed):
    for view, values in enumerate(projections):
        stored = np.rint((values[::-1, ::-1] + 0.5) / 1e-4).astype("<u2")
        stored = stored.T if transposed else stored
        along, outward, up = HELIX.source_shift_mm[view]
        file = dataset(SOPClassUID=RawDataStorage, SOPInstanceUID=generate_uid(), InstanceNumber=view + 1)
        file.update({"Rows": stored.shape[0], "Columns": stored.shape[1], "BitsAllocated": 16})
        file.update({"RescaleSlope": 1e-4, "RescaleIntercept": -0.5, "PixelData": stored.tobytes()})
        floats = {
            0x70291002: 2.0,
            0x70291006: 2.8,
            0x70311001: np.radians(HELIX.angles_deg[view] + 90) % (2 * np.pi),
            0x70311002: HELIX.table_mm[view],
            0x70311003: 570,
            0x70311031: 1040,
            0x70311033: [80.75, 16.5],
            0x7033100B: np.arctan2(along, 570 + outward),
            0x7033100C: up,
            0x7033100D: outward,
        }
        others = {0x70291010: b"\x20\0", 0x70291011: b"\xa0\0", 0x7029100B: b"CYLINDRICAL ", 0x70411001: b"0.0192"}
        for tag, raw in ({tag: np.array(value, "<f4").tobytes() for tag, value in floats.items()} | others).items():
            file.add_new(tag, "UN", raw)
        file.file_meta = FileMetaDataset()
        file.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian
        file.save_as(folder / f"{view}.dcm", enforce_file_format=True)


@pytest.mark.parametrize("transposed", [False, True])
def test_ct_pd_with_a_flying_focal_spot(tmp_path, transposed):
    projections = ellipsoids.project(HELIX)
    write_ct_pd(tmp_path, projections, transposed)
    scan = cal.read_scan(tmp_path)
    assert np.allclose(scan.geometry.vectors(), HELIX.vectors(), atol=1e-3)
    assert np.allclose(scan.read(slice(None)), projections, atol=1e-4)
    assert scan.water_per_mm == 0.0192
    (tmp_path / "5.dcm").write_bytes((tmp_path / "5.dcm").read_bytes()[:-100])
    with pytest.raises(cal.InputError, match=r"5\.dcm is truncated"):
        cal.read_scan(tmp_path).read(slice(None))
    (tmp_path / "5.dcm").unlink()
    with pytest.raises(cal.InputError, match=r"missing or repeated after 4\.dcm"):
        cal.read_scan(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n0.95\n1.8\n",
        "0,1\n0,95\n1,8\n",
        "R peak time (s)\n0,1\n0,95\n\n1,8\n",
        "beat,time_s\n1,0.1\n2,0.95\n3,1.8\n",
        "beat,time_ms\n1,100\n2,950\n3,1800\n",
        "ECG export\nBeat;Time (s)\n1;0,1\n2;0,95\n3;1,8\n",
        "time in ms\n100\n950\n1800\n",
    ],
)
def test_r_peaks_as_people_save_them(tmp_path, text):
    (tmp_path / "peaks.csv").write_text(text)
    assert read_r_peaks(tmp_path / "peaks.csv").r_peaks_s.tolist() == [0.1, 0.95, 1.8]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("100\n950\n", "in seconds"),
        ("1;0.1\n2;0.9\n", "several columns"),
        ("0.1\nlate\n", "line 2"),
        ("", "no times"),
        ("beat,time\n1,\n2,\n", "not a time"),
        ("beat\n1\n2\n", "count beats"),
    ],
)
def test_bad_r_peaks(tmp_path, text, cause):
    (tmp_path / "peaks.csv").write_text(text)
    with pytest.raises(cal.InputError, match=cause):
        read_r_peaks(tmp_path / "peaks.csv")


@given(st.lists(st.floats(0.3, 2), min_size=2, max_size=20), st.sampled_from([",", ";", "\t"]), st.booleans())
def test_any_heartbeats_read_back(tmp_path_factory, intervals_s, delimiter, in_ms):
    times_s = np.cumsum(intervals_s).round(3)
    rows = [f"beat{delimiter}time_{'ms' if in_ms else 's'}"]
    rows += [f"{n}{delimiter}{time * (1000 if in_ms else 1):.3f}" for n, time in enumerate(times_s)]
    (path := tmp_path_factory.mktemp("peaks") / "peaks.csv").write_text("\n".join(rows))
    assert read_r_peaks(path).r_peaks_s == pytest.approx(times_s)


@given(st.sampled_from(["1000", "1540", "56", "100.0"]), st.sampled_from(["nan", "inf", "-5", "x", "1e999", "<"]))
def test_any_value_in_an_rtk_geometry_is_read_or_refused(tmp_path_factory, value, other):
    write_rtk(folder := tmp_path_factory.mktemp("rtk"), 36)
    text = (path := folder / "geometry.xml").read_text()
    assert f">{value}<" in text
    path.write_text(text.replace(f">{value}<", f">{other}<"))
    with suppress(cal.InputError):
        assert np.isfinite(cal.read_scan(folder / "projections.mha", geometry=path).geometry.vectors()).all()
