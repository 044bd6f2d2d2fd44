from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.volume import crop_around

hypothesis.settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public test data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def phantom():
    return cal.make_phantom(3, size=(240, 240, 128))


@pytest.fixture(scope="session")
def segment(phantom):
    """25 mm of the RCA, where it runs across the slices."""
    return cal.Centerline("RCA", phantom.centerlines[0].points_mm[25:51])


@pytest.fixture(scope="session")
def still(phantom, segment):
    return crop_around(phantom.volume, segment.points_mm, 25)


@pytest.fixture(scope="session")
def moving(still, segment):
    return cal.add_motion(still, [segment], cal.AxialMotion(7, 80), view_angle_deg=40)


@pytest.fixture(scope="session")
def correction(moving, segment):
    return cal.correct_motion(moving, [segment])


@pytest.fixture(scope="session")
def raw(still, segment, tmp_path_factory):
    """Two shots of the segment at the isocentre: moving and still, and the moving one as a file."""
    from support import raw_heart

    volume, line = raw_heart.centred(still, segment)
    moving, resting = (raw_heart.scan(volume, speed, table_mm=(-17, 17)) for speed in ([3.5, -3, 0.5], [0, 0, 0]))
    path = tmp_path_factory.mktemp("raw") / "scan.h5"
    cal.write_scan(moving, path)
    return SimpleNamespace(moving=moving, still=resting, line=line, path=path)
