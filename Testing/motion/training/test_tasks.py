from dataclasses import replace

import numpy as np
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import read_card
from CardiacArtifactLab.learning.simulated_task import Site
from CardiacArtifactLab.learning.task import Case
from CardiacArtifactLab.motion.training.scenes import SceneSource
from CardiacArtifactLab.tasks import TASKS

NAMES = ("motion-score", "motion-trace", "view-angle", "motion-vectors")
PRESETS = [(name, preset) for name in NAMES for preset in TASKS[name].presets]


@pytest.mark.parametrize(("task", "preset"), PRESETS)
def test_every_preset_trains_into_a_model_that_is_used(monkeypatch, few_cases, tmp_path, moving, segment, task, preset):
    tiny = replace(
        TASKS[task].presets[preset], members=1, rounds=1, samples_per_round=16, batch_size=8, validation_samples=8
    )
    monkeypatch.setitem(TASKS[task].presets, preset, tiny)
    cal.write_volume(moving, tmp_path / "patient.nrrd")
    assert cal.train(task, tmp_path / "model", preset=preset, backgrounds=[tmp_path / "patient.nrrd"])
    assert "real/patient.nrrd" in read_card(tmp_path / "model")["data"]
    point = [cal.Centerline("point", segment.points_mm[12])]
    own, shipped = (
        cal.correct_motion(moving, point, iterations=1, cascade=False, model=m) for m in (tmp_path / "model", None)
    )
    assert (own.vessels[0].after.level != shipped.vessels[0].after.level).all()
    with pytest.raises(cal.InputError, match="was trained on patient"):
        cal.evaluate(task, model=tmp_path / "model", backgrounds=[tmp_path / "patient.nrrd"])


def test_evaluation_reports_each_background():
    figures = cal.evaluate("motion-score", samples=100)
    assert set(figures) == {"phantom", "abstract", "bare"}
    assert figures["phantom"]["accuracy_percent"] > 85


@pytest.mark.filterwarnings("ignore:.*centerline points lie outside")
def test_training_on_site_also_sees_the_users_chambers(heart):
    source = SceneSource(Site({"own": heart.volume}, {"own": heart.centerlines}))
    rng = np.random.default_rng(0)
    scenes = [source.draw([Case("real", "own")], (8, 40, 40), rng, empty_share=0.5) for _ in range(20)]
    empty = [scene for scene in scenes if not scene.vessel.lumen_radius_mm.any()]
    assert 3 < len(empty) < 17
    assert max(np.median(scene.volume.array) for scene in empty) > 200
