import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.resampling import centred_grid
from CardiacArtifactLab.metal import search
from CardiacArtifactLab.metal.pulse_generator import find_generator_mm

GRID = centred_grid((60, 60, 60), (1.5, 1.5, 1.5))
X, Y, Z = np.moveaxis(GRID.to_mm(np.indices(GRID.size).T), -1, 0)


def with_metal(mask):
    return GRID.with_array(np.where(mask, 3071, 30).astype(np.int16))


def test_a_doubtful_lead_is_named_and_treated_only_on_request(paced, unpaced, monkeypatch):
    marks = search.mark_ridges
    monkeypatch.setattr(search, "mark_ridges", lambda *arguments: np.minimum(marks(*arguments) * 0.7, 0.49))
    left = cal.reduce_metal(paced.volume)
    assert np.array_equal(left.volume.array, paced.volume.array)
    assert (left.curves, left.doubtful[0].name) == ([], "Lead 1")
    assert "--treat-lead 1" in left.message
    treated = cal.reduce_metal(paced.volume, treat_leads=range(1, len(left.doubtful) + 1))
    assert treated.doubtful == []
    assert (
        np.abs(treated.volume.array - unpaced.volume.array).mean()
        < 0.2 * np.abs(paced.volume.array - unpaced.volume.array).mean()
    )
    with pytest.raises(cal.InputError, match="both skipped and treated"):
        cal.reduce_metal(paced.volume, treat_leads=[1], skip_leads=[1])


def test_a_generator_without_a_lead_is_named_with_the_remedy():
    result = cal.reduce_metal(with_metal((np.hypot(X - 10, Z) < 23) & (np.abs(Y + X / 3) < 4)))
    assert result.generator_mm == pytest.approx([10, -3.3, 0], abs=1)
    assert "pulse generator" in result.message
    assert "--add-leads" in result.message


@pytest.mark.parametrize("mask", [np.hypot(X, Y) < 10, X**2 + Y**2 + Z**2 < 22**2], ids=["vena cava", "shoulder"])
def test_round_metal_is_no_generator(mask):
    assert find_generator_mm(with_metal(mask)) is None
