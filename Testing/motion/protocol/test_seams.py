import numpy as np
import pytest
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.changes import as_float
from CardiacArtifactLab.motion.protocol.seams import clear_seams, jumps


@pytest.mark.parametrize("overlap", [[1], [0.25, 0.5, 0.25]])
def test_a_seam_is_seen_also_through_slices_that_overlap_by_half(still, segment, overlap):
    scan, seam = as_float(still), len(still.array) // 2
    scan.array[seam:] = np.roll(scan.array[seam:], 3, axis=2)
    scan = scan.with_array(ndimage.correlate1d(scan.array, overlap, axis=0, mode="nearest"))
    assert clear_seams(jumps(scan, segment.points_mm)) == [pytest.approx(seam, abs=len(overlap) // 2)]


def test_something_that_ends_abruptly_in_one_place_is_no_seam(heart):
    scan = as_float(heart.volume)
    scan.array[:20, 70:90, 90:110] += 600
    assert clear_seams(jumps(scan, np.concatenate([line.points_mm for line in heart.centerlines]))) == []


def test_a_still_scan_states_no_protocol(still, segment):
    result = cal.correct_motion(still, [segment])
    assert result.protocol == "The vessels are too still to show the protocol of the scan."
    assert [shot.agreement for shot in result.shots] == [0]
