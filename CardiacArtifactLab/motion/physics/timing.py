"""What paths to expect in one heartbeat.

Some curved motion looks like a plain shift, so an image alone leaves open where a sharpened artery lies. But the parts
of a heart move with much the same timing, and each nearly along a line. So a steady timing and several sudden ones are
weighed by the evidence of all parts together, and a path that departs from them costs likelihood.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import special

from .field import UNKNOWNS, Evidence, time_terms

AXIS_SHARES = np.array([1, 1, 0.45])
"""Motion along z is the smallest part, and the hardest to see."""
SIZES_MM = (2.0, 4.0, 8.0)
ONSETS = np.linspace(-0.4, 0.4, 7)
WIDTHS = (0.2, 0.3, 0.45, 0.7)
"""When a sudden move is fastest, and for about how long, in half turns."""
STRAIGHT = np.array([0.1, 0.1, 0.05, 0.03, 0.015])
WINDING = np.array([0.5, 0.4, 0.25, 0.15, 0.1])
"""How far each term departs from the timing at one place, as a share of the path's size."""
STEADY_ODDS = 4.0
WINDING_ODDS = -3.0
"""In logarithms: of the steady timing against each sudden one, and of winding paths against straight ones."""
NEIGHBOURHOOD_MM = 40.0
RIGID_WORTH = 0.3
"""Evidence counts for less when a whole neighbourhood is taken to move as one."""
CAUTION = 0.6
"""Paths are expected to be shorter than they look, since overlapping patches repeat each other's errors."""


@cache
def _kinds(tubes: int) -> np.ndarray:
    """The covariances of paths in mm², `[timing, course, size, term, term]`. The steady timing is the first."""
    times = np.linspace(-0.5, 0.5, 33) / tubes
    sudden = [np.tanh((times - onset) / width) + np.tanh(onset / width) for onset, width in product(ONSETS, WIDTHS)]
    moves = np.transpose([move / np.ptp(move) for move in (times, *sudden)])
    timings = np.linalg.lstsq(time_terms(times, tubes), moves, rcond=None)[0].T
    shapes = [[np.outer(t, t) + np.diag(own**2) for own in (STRAIGHT, WINDING)] for t in timings / timings[0, 0]]
    return np.einsum("tcij,s->tcsij", shapes, np.square(SIZES_MM))


def _prior_mm(covariances: np.ndarray) -> np.ndarray:
    return np.kron(np.linalg.cholesky(covariances), np.diag(AXIS_SHARES))


def likeliest_prior_mm(evidence: Evidence, tubes: int) -> np.ndarray:
    """The matrix `[unknown, unknown]` that turns independent standard normal numbers into paths of this beat."""
    near, kinds = evidence.pooled(NEIGHBOURHOOD_MM) * RIGID_WORTH, _kinds(tubes)
    priors_mm = _prior_mm(kinds)[..., None, :, :]
    pull = (near.pull[:, None] @ priors_mm).swapaxes(-1, -2)
    precision = priors_mm.swapaxes(-1, -2) @ near.precision @ priors_mm + np.eye(UNKNOWNS)
    # Each neighbourhood's own path is integrated out.
    fit = (pull * np.linalg.solve(precision, pull)).sum(axis=(-1, -2)) - np.linalg.slogdet(precision)[1]
    odds = fit.sum(axis=-1) / 2 + np.array([[0], [WINDING_ODDS]])
    # A blend of steady and sudden would leave open the very shift that tells them apart.
    chosen = slice(1) if special.logsumexp(odds[0]) + STEADY_ODDS > special.logsumexp(odds[1:]) else slice(1, None)
    return CAUTION * _prior_mm(np.tensordot(special.softmax(odds[chosen]), kinds[chosen], 3))
