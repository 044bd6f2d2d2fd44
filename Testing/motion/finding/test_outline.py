from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.thorax import random_thorax
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres
from CardiacArtifactLab.core.centerline import Centerline
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.motion.finding.main_arteries import missing_arteries
from CardiacArtifactLab.motion.finding.outline import outline_heart
from CardiacArtifactLab.tasks import TASKS


@pytest.fixture(scope="module")
def thorax():
    return random_thorax(np.random.default_rng(5))


@pytest.fixture(scope="module")
def outline(thorax):
    return outline_heart(thorax.tissues, Networks())


def test_the_heart_the_wall_and_the_contrast_are_read(thorax, outline):
    for name, least_dice in (("sac", 0.88), ("wall", 0.8)):
        marked, true = outline.on(name, thorax.tissues) > 0.5, thorax.outlines_mm[name] < 0
        assert 2 * (marked & true).sum() / (marked.sum() + true.sum()) > least_dice
    assert outline.blood_hu == pytest.approx(thorax.blood_hu, rel=0.05)


def test_an_artery_that_ends_early_or_has_a_gap_is_named(thorax, outline):
    rca, lad, lcx = (vessel.centerline for vessel in thorax.coronaries[:3])
    ridges = thorax.tissues.with_array(np.ones_like(thorax.tissues.array))
    assert missing_arteries([rca, lad, lcx], ridges, outline) == {}
    gap = ridges.with_array(1.0 * (distance_to_spheres(ridges, rca.points_mm[100:150], np.full(50, 4), 1) > 0))
    assert list(missing_arteries([rca, lad, lcx], gap, outline)) == ["RCA"]
    faults = missing_arteries([Centerline("RCA", rca.points_mm[:50]), lad], ridges, outline)
    assert faults["RCA"].startswith("Only 20 mm of the RCA")
    assert faults["LCX"] == "The LCX was not found."


def test_the_report_shows_the_aortic_root_of_an_outlined_heart(thorax, outline, correction, tmp_path):
    whole = replace(correction, volume=thorax.tissues, original=thorax.tissues, outline=outline.labels)
    for result, is_shown in ((whole, True), (correction, False)):
        cal.write_correction_report(result, tmp_path / "report.html")
        assert ("Aortic root" in (tmp_path / "report.html").read_text("utf-8")) == is_shown


def test_a_model_trained_on_a_sketched_chest_is_used(monkeypatch, few_cases, tmp_path, shared, heart):
    presets, chest = TASKS["heart-outline"].presets, shared / "data/ct/qin-lsc-0088.nii.gz"
    short = replace(presets["compact"], samples_per_round=2, passes=1, batch_size=2, validation_samples=2)
    monkeypatch.setitem(presets, "compact", short)
    assert cal.train("heart-outline", tmp_path, rounds=1, backgrounds=[chest])
    with pytest.raises(cal.InputError, match="No contrast-filled heart"):
        cal.find_coronaries(heart.volume, model=tmp_path)
