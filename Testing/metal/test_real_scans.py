import numpy as np
import pytest

import CardiacArtifactLab as cal
from support.grading import grade


def test_two_shots_from_an_independent_simulator(shared):
    case = shared / "cases/metal-6"
    result = cal.reduce_metal(cal.read_volume(case / "scan.nrrd"))
    figures = grade(case, result.volume)
    assert figures["removed"] >= 0.55
    assert figures["far_after_hu"] <= figures["far_before_hu"] + 1
    assert len(result.curves) == 2


@pytest.mark.filterwarnings("ignore:The slices are 2.5 mm thick")
@pytest.mark.parametrize(
    "name", ["data/ct/lidc-0001-contrast.nii.gz", "data/ct/gated-cta-1.5mm.nii.gz", "cases/still-7/scan.nrrd"]
)
def test_contrast_wires_and_stents_are_left_alone(shared, name):
    volume = cal.read_volume(shared / name)
    result = cal.reduce_metal(volume)
    assert np.array_equal(result.volume.array, volume.array)
    assert result.message.startswith("No pacemaker lead")
