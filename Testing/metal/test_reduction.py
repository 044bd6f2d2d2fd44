from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.resampling import resampled
from CardiacArtifactLab.core.volume import reorient
from CardiacArtifactLab.metal.training.scores import dice_percent
from support.measuring import near_leads, share_removed


def removed(paced, volume):
    return share_removed(paced.volume, volume, paced.truth, near_leads(paced.labels["leads"]))


def test_streaks_go_and_the_leads_are_found(paced, unpaced):
    assert removed(paced, unpaced.volume) > 0.65
    assert dice_percent(unpaced.leads.array > 0, paced.labels["leads"].array > 0) > 60
    assert np.array_equal(unpaced.leads.array > 0, unpaced.probability.array > 0.5)
    true_mm = KDTree(np.concatenate([lead.points_mm for lead in paced.centerlines]))
    assert np.median(true_mm.query(np.concatenate([curve.points_mm for curve in unpaced.curves]))[0]) < 1


def test_leads_are_put_back_unless_asked(paced, unpaced):
    without = cal.reduce_metal(paced.volume, reinsert=False).volume.array
    assert np.median(unpaced.volume.array[unpaced.probability.array > 0.7]) > 2500
    assert without.max() < 1500
    assert np.array_equal(without[unpaced.leads.array == 0], unpaced.volume.array[unpaced.leads.array == 0])


def test_a_long_scan_on_the_extended_scale_keeps_its_leads_in_place_and_as_bright(paced, unpaced):
    extended = np.where(paced.volume.array == 3071, 15000, paced.volume.array).astype(np.int16)
    array = np.pad(extended, ((150, 90), (0, 0), (0, 0)), constant_values=40)
    result = cal.reduce_metal(replace(paced.volume, array=array, origin_mm=paced.volume.to_mm([0, 0, -150])))
    assert dice_percent(result.leads.array[150:-90] > 0, unpaced.leads.array > 0) > 90
    assert np.median(result.volume.array[result.probability.array > 0.7]) == pytest.approx(15000, rel=0.05)
    assert np.array_equal(result.volume.array[:120], array[:120])


def test_orientation_type_and_padding_are_kept(paced, unpaced):
    padded = paced.volume.array.copy()
    padded[:, :, -4:] = -2000
    turned = reorient(paced.volume.with_array(padded), [[0, -1, 0], [1, 0, 0], [0, 0, -1]])
    result = cal.reduce_metal(turned)
    assert (result.volume.array.dtype, result.leads.array.shape) == (np.int16, turned.array.shape)
    assert (reorient(result.volume).array[:, :, -4:] == -2000).all()
    assert np.abs(reorient(result.volume).array - unpaced.volume.array)[:, :, :-30].mean() < 1
    assert result.curves[0].points_mm[-1] == pytest.approx(unpaced.curves[0].points_mm[-1], abs=2)


def test_padding_of_air_is_kept(paced):
    padded = paced.volume.array.copy()
    padded[:, :, :12] = padded[:, :, -12:] = -1000
    result = cal.reduce_metal(paced.volume.with_array(padded)).volume.array
    assert (result[:, :, :12] == -1000).all()
    assert (result[:, :, 12] != padded[:, :, 12]).any()


def test_pixels_outside_the_trained_range(paced):
    scan, truth, leads = (resampled(v, (0.9, 0.9, 0.7)) for v in (paced.volume, paced.truth, paced.labels["leads"]))
    assert (
        share_removed(scan, cal.reduce_metal(scan).volume, truth, near_leads(leads.with_array(leads.array > 0.3))) > 0.3
    )


@pytest.mark.parametrize("method", ["second-pass", "nmar"])
def test_the_baselines_remove_the_metal_but_fewer_streaks(paced, unpaced, method):
    result = cal.reduce_metal(paced.volume, method=method, reinsert=False)
    assert result.volume.array[paced.labels["leads"].array > 0].mean() < 1000
    assert -0.5 < removed(paced, result.volume) < removed(paced, unpaced.volume)


def test_other_bright_things_are_not_leads(phantom):
    heart = replace(phantom.volume, array=phantom.volume.array[40:104])
    cluttered = cal.simulate("leads", heart, seed=2, distractors=True, heart_centre_mm=(0, 10, -25)).truth
    result = cal.reduce_metal(cluttered)
    assert cluttered.array.max() == 3071
    assert np.array_equal(result.volume.array, cluttered.array)
    assert result.message.startswith("No pacemaker lead")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "dypar+"}, "need a raw scan"),
        ({"phase_percent": 70}, "need a raw scan"),
        ({"method": "x"}, "Unknown method"),
        ({"method": "subtract"}, "need a raw scan"),
        ({"method": "nmar", "skip_leads": [1]}, "cannot skip or add"),
        ({"skip_leads": [9]}, "Lead 9 cannot be skipped"),
        ({"add_leads": [cal.Centerline("far", [[900, 0, 0], [950, 0, 0]])]}, "'far' is no curve through the volume"),
    ],
)
def test_options_that_do_not_fit(paced, options, cause):
    with pytest.raises(cal.InputError, match=cause):
        cal.reduce_metal(paced.volume, **options)


def test_a_skipped_lead_stays_and_a_marked_one_goes(paced, unpaced):
    every = range(1, len(unpaced.curves) + 1)
    skipped = cal.reduce_metal(paced.volume, skip_leads=every)
    assert np.array_equal(skipped.volume.array, paced.volume.array)
    assert [curve.name for curve in skipped.skipped] == [curve.name for curve in unpaced.curves]
    assert "skipped" in skipped.message
    by_hand = [cal.Centerline("C", line.resampled(8).points_mm + [1.5, -1, 0]) for line in paced.centerlines]
    marked = cal.reduce_metal(paced.volume, skip_leads=every, add_leads=by_hand)
    assert [curve.name for curve in marked.curves] == ["Marked lead 1", "Marked lead 2"]
    assert removed(paced, marked.volume) > removed(paced, unpaced.volume) - 0.05
