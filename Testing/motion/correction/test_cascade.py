import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.correction.cascade import correction_weight
from CardiacArtifactLab.motion.results import CORRECTED, NOT_BETTER


def test_a_short_stretch_that_got_worse_keeps_its_lumen():
    outcome = np.full(60, CORRECTED, object)
    outcome[28:31] = NOT_BETTER
    points_mm = np.column_stack([np.full(60, 10), np.full(60, 10), np.arange(60)])
    weight = correction_weight(cal.Volume(np.zeros((60, 21, 50))), points_mm, outcome)
    assert not weight[28:31, 9:12, 9:12].any()
    assert weight[10, 10, 10] == 1
