import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.source.upright import UprightScan


def warn_about(spacing_mm, axes, **tags):
    volume = cal.Volume(np.zeros((8, 8, 8)), spacing_mm, direction=np.eye(3)[:, axes], tags=tags)
    UprightScan(volume, [cal.Centerline("RCA", [[1, 1, 1], [2, 2, 2]])]).warn_about_limits()


@pytest.mark.parametrize("axes", [[0, 1, 2], [0, 2, 1], [1, 2, 0]], ids=["axial", "coronal", "sagittal"])
def test_thick_slices_get_a_warning_in_any_direction_and_thin_ones_none(axes):
    warn_about((0.5, 0.5, 1), axes, SliceThickness="1.0")
    with pytest.warns(cal.InputWarning, match="3 mm thick"):
        warn_about((0.5, 0.5, 3), axes)
    with pytest.warns(cal.InputWarning, match="5 mm thick"):
        warn_about((0.5, 0.5, 1), axes, SliceThickness="5.0")
