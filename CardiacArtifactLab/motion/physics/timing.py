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
SIZES_MM = (1.0, 2.0, 4.0, 8.0)
ONSETS = np.linspace(-0.4, 0.4, 7)
WIDTHS = (0.2, 0.3, 0.45, 0.7)
"""When a sudden move is fastest, and for about how long, in half turns."""
STRAIGHT = np.array([0.1, 0.1, 0.05, 0.03, 0.015])
WINDING = np.array([0.5, 0.4, 0.25, 0.15, 0.1])
"""How far each term departs from the timing at one place, as a share of the path's size."""
STEADY_ODDS = 4.0
WINDING_ODDS = -3.0
"""In logarithms, beside those of one sudden timing."""
NEIGHBOURHOOD_MM = 40.0
RIGID_WORTH = 0.3
"""Evidence counts for less when a whole neighbourhood is taken to move as one."""
CAUTION = 0.6
"""Paths are expected to be shorter than they look, since overlapping patches repeat each other's errors."""


@cache
def _kinds(tubes: int) -> tuple[np.ndarray, np.ndarray]:
    """For each kind of heartbeat, the covariance `[kind, term, term]` of its paths in mm², and its log odds."""
    times = np.linspace(-0.5, 0.5, 33) / tubes
    sudden = [np.tanh((times - onset) / width) + np.tanh(onset / width) for onset, width in product(ONSETS, WIDTHS)]
    courses = np.transpose([course / np.ptp(course) for course in (times, *sudden)])
    timings = np.linalg.lstsq(time_terms(times, tubes), courses, rcond=None)[0].T
    timings /= timings[0, 0]
    kinds = [
        (size_mm**2 * (np.outer(timing, timing) + np.diag(own**2)), odds + STEADY_ODDS * (number == 0))
        for size_mm in SIZES_MM
        for own, odds in ((STRAIGHT, 0), (WINDING, WINDING_ODDS))
        for number, timing in enumerate(timings)
    ]
    return np.array([covariance for covariance, _ in kinds]), np.array([odds for _, odds in kinds])


def _prior_mm(covariances: np.ndarray) -> np.ndarray:
    return np.kron(np.linalg.cholesky(covariances), np.diag(AXIS_SHARES))


def likeliest_prior_mm(evidence: Evidence, tubes: int) -> np.ndarray:
    """The matrix `[unknown, unknown]` that turns independent standard normal numbers into paths of this beat."""
    near, (covariances, odds) = evidence.pooled(NEIGHBOURHOOD_MM) * RIGID_WORTH, _kinds(tubes)
    priors_mm = _prior_mm(covariances)
    pull = near.pull @ priors_mm
    precision = priors_mm[:, None].swapaxes(2, 3) @ near.precision @ priors_mm[:, None] + np.eye(UNKNOWNS)
    # Each neighbourhood's own path is integrated out.
    fit = (pull * np.linalg.solve(precision, pull[..., None])[..., 0]).sum(axis=2) - np.linalg.slogdet(precision)[1]
    return CAUTION * _prior_mm(np.tensordot(special.softmax(fit.sum(axis=1) / 2 + odds), covariances, 1))
