from pathlib import Path
from types import SimpleNamespace

import hypothesis
import numpy as np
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


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return request.param


@pytest.fixture(scope="session")
def phantom():
    return cal.make_phantom(3, size=(240, 240, 128))


@pytest.fixture(scope="session")
def heart():
    """A slab of a whole heart, in voxels that keep the tests quick."""
    return cal.make_phantom(3, size=(160, 160, 40), spacing_mm=(0.8, 0.8, 1.0), noise_hu=12)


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


@pytest.fixture(scope="session")
def right_heart(phantom):
    """34 mm of the right atrium and ventricle."""
    return crop_around(phantom.volume, np.array([[-55, -45, -22], [10, 15, 12]]), 0)


@pytest.fixture(scope="session")
def paced(right_heart):
    return cal.simulate("leads", right_heart, seed=1, heart_centre_mm=(0, 0, 0), phase_percent=55, overscan_deg=8)


@pytest.fixture(scope="session")
def unpaced(paced):
    return cal.reduce_metal(paced.volume)


@pytest.fixture(scope="session")
def chest():
    from CardiacArtifactLab.cbct.training.chests import ChestSource
    from CardiacArtifactLab.learning.task import Case

    return ChestSource({}).chest([Case("phantom", "test-0")], np.random.default_rng(0))


@pytest.fixture(scope="session")
def breathing(chest):
    """A cone-beam scan with its `image`, and a `slab` of that around the diaphragm with its `truth`."""
    from CardiacArtifactLab.cbct.training.scans import random_scan

    drawn = random_scan(chest, "fdk", np.random.default_rng(4))
    truths = [drawn.image.with_array(truth) for truth in drawn.truths_hu]
    slab, truth = (
        crop_around(volume, np.array([[-300, -300, -44], [300, 300, -12]]), 0) for volume in (drawn.image, truths[0])
    )
    return SimpleNamespace(scan=drawn.scan, image=drawn.image, truths=truths, slab=slab, truth=truth)


@pytest.fixture(scope="session")
def small_breathing(chest):
    """A raw scan that is coarse enough for its breathing to be measured in seconds."""
    from support import raw_chest

    return raw_chest.scan(chest)


@pytest.fixture
def few_cases(monkeypatch):
    """Each phantom takes seconds to build, so one stands for all."""
    from CardiacArtifactLab.learning.simulated_task import SimulatedTask
    from CardiacArtifactLab.learning.task import Case

    def cases(task):
        return [Case("phantom", "train-0", "train"), Case("phantom", "train-0", "validation"), *task.real_cases()]

    monkeypatch.setattr(SimulatedTask, "cases", cases)
