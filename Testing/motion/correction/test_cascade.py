import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.correction.cascade import correction_weight, keep_even


def test_a_short_stretch_that_got_worse_keeps_its_lumen():
    corrected = ~np.isin(np.arange(60), [28, 29, 30])
    points_mm = np.column_stack([np.full(60, 10), np.full(60, 10), np.arange(60)])
    weight = correction_weight(cal.Volume(np.zeros((60, 21, 50))), points_mm, corrected, points_mm[~corrected])
    assert not weight[28:31, 9:12, 9:12].any()
    assert weight[10, 10, 10] == 1


def test_a_band_over_even_tissue_is_left_out_and_one_that_undoes_an_artifact_is_not():
    band_hu = np.broadcast_to(80 * np.exp(-(((np.arange(120) - 60) / 8) ** 2)), (8, 120, 120)).astype(np.float32)
    for scan_hu, low_hu, high_hu in ((300 + 0 * band_hu, 0, 25), (300 - band_hu, 65, 81)):
        keep_even(cal.Volume(scan_hu, (0.5, 0.5, 1)), change_hu := band_hu.copy())
        assert low_hu < change_hu.max() < high_hu
