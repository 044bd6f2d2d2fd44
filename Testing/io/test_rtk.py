"""Cone-beam scans as treatment machines give them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import CardiacArtifactLab as cal
from support import ellipsoids

BALLS = np.array([[0, 0, 0, 22, 22, 22, 1000], [38, -10, 6, 20, 20, 20, 1000], [-20, 35, -9, 16, 16, 16, 1000.0]])
ANGLES = np.arange(0, 360, 10.0)
PIXEL_MM, FIRST_PIXEL_MM = 2.0, (-99, -49)


def write_scan(folder, angles=ANGLES, in_plane=0.0, out_of_plane=0.0, distance=1500.0, angle_name="GantryAngle"):
    """Exact line integrals along the rays of RTK's documented geometry."""
    given = np.column_stack(np.broadcast_arrays(angles, out_of_plane, in_plane, distance))
    v, u = np.indices((50, 100)) * PIXEL_MM + np.reshape(FIRST_PIXEL_MM[::-1], (2, 1, 1))
    views, elements = [], []
    for angle, tilt, turn, to_detector in given:
        frame = Rotation.from_euler("YXZ", [angle, tilt, turn], degrees=True).as_matrix()
        to_lps = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]) @ frame
        rays = np.stack([u + 3, v - 2, 0 * u - to_detector], axis=-1) @ to_lps.T
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        misses = [np.square(np.cross(rays, ball[:3] - 1000 * to_lps[:, 2])).sum(axis=-1) for ball in BALLS]
        views.append(sum(0.04 * np.sqrt(np.maximum(r**2 - m, 0)) for r, m in zip(BALLS[:, 3], misses, strict=True)))
        values = {angle_name: angle % 360, "OutOfPlaneAngle": tilt % 360, "InPlaneAngle": turn % 360}
        values |= {"SourceToDetectorDistance": to_detector, "ProjectionOffsetX": 3, "ProjectionOffsetY": -2}
        elements.append("".join(f"<{name}>{value}</{name}>" for name, value in values.items()))
    (folder / "geometry.xml").write_text(
        "<RTKThreeDCircularGeometry><SourceToIsocenterDistance>1000</SourceToIsocenterDistance>"
        + "".join(f"<Projection>{text}</Projection>" for text in elements)
        + "</RTKThreeDCircularGeometry>"
    )
    return np.array(views, np.float32)


def read(folder, views, name="stack.mha"):
    cal.write_volume(cal.Volume(views, (PIXEL_MM, PIXEL_MM, 1), (*FIRST_PIXEL_MM, 0)), folder / name)
    return cal.read_scan(folder / name, geometry=folder / "geometry.xml")


def error(scan):
    """Against the same balls seen through the geometry that was read."""
    return np.abs(scan.read(slice(None)) - ellipsoids.project(scan.geometry, BALLS, rays=1))[:, 4:-4].mean()


@pytest.mark.parametrize(
    "crooked", [{"in_plane": 2}, {"out_of_plane": 2 + np.sin(ANGLES)}, {"distance": 1500 + 40 * np.cos(ANGLES)}]
)
def test_calibrated_tilts_are_used(tmp_path, crooked):
    views = write_scan(tmp_path, **crooked)
    used = read(tmp_path, views)
    write_scan(tmp_path)
    assert error(used) < 0.35 * error(read(tmp_path, views))
    assert np.ptp(used.geometry.table_mm) == 0


@pytest.mark.parametrize("way", [1, -1])
def test_standing_views_count_once(tmp_path, way):
    angles = way * np.r_[np.tile([0, 0.02, -0.03], 15), ANGLES[1:], 350.01, 349.8, 350]
    scan = read(tmp_path, write_scan(tmp_path, angles))
    assert np.diff(scan.geometry.angles_deg) == pytest.approx([10 * way] * 35)
    assert error(scan) < 1e-4


def test_the_older_name_of_the_gantry_angle(tmp_path):
    assert read(tmp_path, write_scan(tmp_path, angle_name="Angle")).geometry.angles_deg[3] == -60


def test_a_file_for_each_view(tmp_path):
    views = write_scan(tmp_path)
    for number, view in enumerate(views):
        cal.write_volume(cal.Volume(view[None], (2, 2, 1), (*FIRST_PIXEL_MM, number)), tmp_path / f"view{number}.mhd")
    assert error(cal.read_scan(tmp_path, geometry=tmp_path / "geometry.xml")) < 1e-4
    cal.write_volume(cal.Volume(views[:1]), tmp_path / "view7.mhd")
    with pytest.raises(cal.InputError, match=r"view7\.mhd has another pixel grid"):
        cal.read_scan(tmp_path, geometry=tmp_path / "geometry.xml")


def test_transmission_is_converted_and_intensities_are_refused(tmp_path):
    views = write_scan(tmp_path)
    with pytest.warns(cal.InputWarning, match="transmission"):
        assert error(read(tmp_path, np.exp(-views))) < 1e-4
    assert np.array_equal(read(tmp_path, views / 3).read(slice(None)), views / 3)
    for air in (60, 40_000):
        with pytest.raises(cal.InputError, match="not line integrals"):
            read(tmp_path, air * np.exp(-views))


def test_a_few_infinite_pixels_are_repaired_and_many_are_refused(tmp_path):
    views = write_scan(tmp_path)
    views[3, 25, 50], views[4, :, 40] = np.inf, np.nan
    with pytest.warns(cal.InputWarning, match="infinite or NaN values in 51 of"):
        assert error(read(tmp_path, views)) < 1e-3
    views[5, :10] = np.inf
    with pytest.raises(cal.InputError, match=r"view 6 .* 20% of the pixels are infinite"):
        read(tmp_path, views)


def test_a_stack_without_an_origin_is_told_which_to_give(tmp_path):
    cal.write_volume(cal.Volume(write_scan(tmp_path), (PIXEL_MM, PIXEL_MM, 1)), tmp_path / "stack.mha")
    with pytest.raises(cal.InputError, match=r"origin.*-99, -49"):
        cal.read_scan(tmp_path / "stack.mha", geometry=tmp_path / "geometry.xml")
