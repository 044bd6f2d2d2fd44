from dataclasses import replace

import numpy as np
import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning import inference


@pytest.fixture(scope="module")
def scores(still, moving, segment):
    return {name: cal.score_motion(volume, [segment]) for name, volume in (("40 %", moving), ("75 %", still))}


def test_motion_raises_every_measure(scores):
    [blurred], [sharp] = scores.values()
    assert sharp.level.max() < 1.5
    assert blurred.level.mean() == pytest.approx(7, abs=1.5)
    assert sharp.probability.max() < 0.1 < 0.9 < blurred.probability.mean()
    assert blurred.spread.mean() > 0
    assert blurred.entropy.mean() > sharp.entropy.mean()
    assert blurred.positivity.mean() > sharp.positivity.mean()


def test_flags_and_best_phase(scores):
    [blurred], [sharp] = scores.values()
    assert sharp.flagged_segments == []
    assert [(s.start_mm, round(s.end_mm)) for s in blurred.flagged_segments] == [(0, 25)]
    assert cal.best_phases(scores) == {"RCA": "75 %"}


def test_a_phase_does_not_win_by_lacking_its_torn_stretch(scores):
    [sharp] = scores["75 %"]
    mild, short = replace(sharp, level=sharp.level + 1.5), replace(sharp, level=sharp.level[:10], on_vessel=None)
    assert cal.best_phases({"torn": [short], "mild": [mild]}) == {"RCA": "mild"}
    assert cal.best_phases({"nearly whole": [replace(short, level=sharp.level[:-2])], "mild": [mild]}) == {
        "RCA": "nearly whole"
    }


def test_a_wrong_model_folder_is_an_error(still, segment, tmp_path):
    with pytest.raises(cal.InputError, match="holds no model"):
        cal.score_motion(still, [segment], model=tmp_path)


def test_a_full_gpu_falls_back_to_the_cpu_and_says_so(monkeypatch, moving, segment, scores):
    load = inference.load_ensemble

    def load_on_cpu_only(folder, build, device):
        if device.type == "cuda":
            raise torch.cuda.OutOfMemoryError
        return load(folder, build, device)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr("CardiacArtifactLab.core.devices._run_first_kernel", lambda: None)
    monkeypatch.setattr(inference, "load_ensemble", load_on_cpu_only)
    with pytest.warns(cal.InputWarning, match="GPU ran out of memory"):
        [result] = cal.score_motion(moving, [segment])
    assert np.array_equal(result.level, scores["40 %"][0].level)
