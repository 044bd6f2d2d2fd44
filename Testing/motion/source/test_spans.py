import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.motion.source import spans


def test_a_long_scan_is_corrected_a_section_at_a_time(monkeypatch, moving, segment, correction):
    count, long = len(moving.array), moving.with_array(np.tile(moving.array, (2, 1, 1)))
    lines = [cal.Centerline("upper", segment.points_mm + [0, 0, count * moving.spacing_mm[2]]), segment]
    assert len(spans.spans_of(long, lines)) == 1
    monkeypatch.setattr(spans, "MOST_VOXELS", moving.array.size)
    assert [span.lines for span in spans.spans_of(long, lines)] == [[1], [0]]
    result = cal.correct_motion(long, lines)
    assert [vessel.before.name for vessel in result.vessels] == ["upper", "RCA"]
    assert [vessel.name for vessel in cal.score_motion(long, lines)] == ["upper", "RCA"]
    for vessel, part in zip(result.vessels, np.split(result.volume.array, 2), strict=True):
        assert vessel.after.level.mean() == pytest.approx(correction.vessels[0].after.level.mean(), abs=0.3)
        assert (part - correction.volume.array).std() < 0.3 * (moving.array - correction.volume.array).std()
