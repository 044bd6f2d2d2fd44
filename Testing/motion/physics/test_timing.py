import numpy as np
import pytest

from CardiacArtifactLab.motion.physics.field import TERMS, UNKNOWNS, Evidence, time_terms
from CardiacArtifactLab.motion.physics.timing import likeliest_prior_mm

FIRST_TERMS_MM = np.random.default_rng(0).normal(0, 3, (12, 3)) * [1, 1, 0.45]


def prior_of(terms_mm):
    places_mm, precision = 60.0 * np.arange(len(terms_mm))[:, None] * [1, 0, 0], 50.0
    evidence = Evidence(
        places_mm,
        precision * terms_mm.reshape(-1, UNKNOWNS),
        np.tile(precision * np.eye(UNKNOWNS), (len(terms_mm), 1, 1)),
    )
    return likeliest_prior_mm(evidence, tubes=1)


def test_the_timing_that_straight_paths_share_is_found():
    times = np.linspace(-0.5, 0.5, 21)
    timing = np.linalg.lstsq(time_terms(times, 1), np.tanh((times - 0.15) / 0.28) + np.tanh(0.15 / 0.28), rcond=None)[0]
    timing /= timing[0]
    prior_mm = prior_of(timing[:, None] * FIRST_TERMS_MM[:, None])
    assert prior_mm[::3, 0] / prior_mm[0, 0] == pytest.approx(timing, abs=0.05)
    assert prior_mm[3, 3] < 0.15 * prior_mm[0, 0]


def test_paths_that_bend_each_their_own_way_stay_free_to():
    terms_mm = np.zeros((12, TERMS, 3))
    terms_mm[:, 0], terms_mm[:, 1] = FIRST_TERMS_MM, np.random.default_rng(1).normal(0, 1.2, (12, 3)) * [1, 1, 0.45]
    prior_mm = prior_of(terms_mm)
    assert prior_mm[3, 3] > 0.3 * prior_mm[0, 0]


def test_a_violent_beat_is_expected_to_move_further():
    gentle_mm, violent_mm = (prior_of(np.eye(TERMS)[0, :, None] * FIRST_TERMS_MM[:, None] * size) for size in (0.3, 3))
    assert violent_mm[0, 0] > 2 * gentle_mm[0, 0]


def test_a_steady_move_is_not_taken_for_the_sudden_one_that_looks_like_it():
    """Each direction shows only the offset across its rays, and the place of the artery is unknown."""
    times = np.linspace(-0.5, 0.5, 48)
    normals = np.stack([np.cos(np.pi * times), np.sin(np.pi * times), 0 * times], axis=1)
    design = (time_terms(times, 1)[..., None] * normals[:, None]).reshape(-1, UNKNOWNS)
    design -= normals @ np.linalg.pinv(normals) @ design
    for heading in np.radians([0, 45, 90, 135]):
        offsets_mm = design[:, :2] @ (3 * np.array([np.cos(heading), np.sin(heading)]))
        evidence = Evidence(np.zeros((1, 3)), 100 * (offsets_mm @ design)[None], 100 * (design.T @ design)[None])
        prior_mm = likeliest_prior_mm(evidence, tubes=1)
        assert np.abs(prior_mm[3::3, 0]).max() < 0.03 * prior_mm[0, 0]
