from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.ecg import synthetic_ecg
from CardiacArtifactLab.io.r_peaks import read_r_peaks
from support import ellipsoids
from support.raw_files import BALL_IN_TABLE_FRAME, write_ct_pd, write_rtk
from support.small_scanners import CURVED, with_flying_spot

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


def assert_shows_the_ball(scan):
    expected = ellipsoids.project(scan.geometry, np.array([[25, 12, 7, 40, 40, 40, 1000.0]]), rays=1)
    assert np.abs(scan.read(slice(None)) - expected)[expected > 0.5].max() < 0.005


@pytest.mark.parametrize("position", BALL_IN_TABLE_FRAME)
def test_ct_pd_is_read_into_the_patients_frame(tmp_path, position):
    write_ct_pd(tmp_path, position, transposed=position == "FFS")
    assert_shows_the_ball(scan := cal.read_scan(tmp_path / "3.dcm"))
    assert scan.water_per_mm == 0.0192


def test_what_ct_pd_leaves_out_is_assumed_aloud(tmp_path):
    write_ct_pd(tmp_path, "", water=b"")
    with pytest.warns(cal.InputWarning, match="Head first"), pytest.warns(cal.InputWarning, match="--water"):
        assert_shows_the_ball(cal.read_scan(tmp_path))
    write_ct_pd(tmp_path, "HFS", water=b"")
    assert cal.read_scan(tmp_path, water_per_mm=0.018).water_per_mm == 0.018


def test_a_damaged_or_missing_ct_pd_view_is_named(tmp_path):
    write_ct_pd(tmp_path, "HFS")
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
        ("time\nNaN\n0.9\n1.8\n", "line 2"),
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
    text = (path := folder / "geometry.xml").read_text("utf-8")
    assert f">{value}<" in text
    path.write_text(text.replace(f">{value}<", f">{other}<"))
    with suppress(cal.InputError):
        assert np.isfinite(cal.read_scan(folder / "projections.mha", geometry=path).geometry.vectors()).all()
