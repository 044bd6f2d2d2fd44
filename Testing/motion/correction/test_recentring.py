import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.correction.recentring import recentred
from support.measuring import share_found


def test_a_line_beside_the_artery_is_moved_onto_it_where_it_is_free(still, segment):
    beside_mm = segment.points_mm + [2.5, -2.5, 0]
    moved_mm = recentred(still, beside_mm, np.arange(len(beside_mm)) < 19)
    assert share_found([cal.Centerline("", moved_mm[3:12])], [segment], 0.8) == 1
    assert np.abs(moved_mm[-2:] - beside_mm[-2:]).max() < 0.05
