import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.changes import as_float
from CardiacArtifactLab.motion.correction.recentring import recentred
from CardiacArtifactLab.motion.correction.stitching import stitch
from support.measuring import share_found


def test_a_line_beside_the_artery_is_moved_onto_it_where_it_is_free(still, segment):
    beside_mm = segment.points_mm + [2.5, -2.5, 0]
    moved_mm = recentred(still, beside_mm, np.arange(len(beside_mm)) < 19)
    assert share_found([cal.Centerline("", moved_mm[3:12])], [segment], 0.8) == 1
    assert np.abs(moved_mm[-2:] - beside_mm[-2:]).max() < 0.05


def test_a_step_in_the_artery_is_closed_and_an_unbroken_one_is_left(still, segment):
    volume, seam = as_float(still), round(still.to_index(segment.points_mm[12])[2])
    height_mm, sharp = still.to_mm([0, 0, seam - 0.5])[2], np.ones(len(segment.points_mm), bool)
    shots = [cal.Shot(-999, height_mm, 0, 20, 1), cal.Shot(height_mm, 999, 0, 20, 1)]
    assert not stitch(volume, segment.points_mm, sharp, shots).any()
    assert np.array_equal(volume.array, as_float(still).array)
    volume.array[seam:] = np.roll(volume.array[seam:], 6, axis=1)
    column, row = np.rint(still.to_index(segment.points_mm[12])[:2]).astype(int)
    near = volume.array[seam - 1 : seam + 1, row - 6 : row + 12, column - 8 : column + 8]
    before_hu = np.diff(near, axis=0).std()
    assert 1 < stitch(volume, segment.points_mm, sharp, shots).max() < 2
    assert np.diff(near, axis=0).std() < 0.6 * before_hu
