"""What paths to expect in one heartbeat.

Some curved motion looks like a plain shift, so an image alone leaves open where a sharpened artery lies. But the parts
of a heart move in different directions with much the same timing, and each nearly along a line. That timing is read
from all of them together, and a path that departs from it costs likelihood.
"""

from operator import itemgetter

import numpy as np
from scipy.optimize import minimize

from .field import TERMS, UNKNOWNS, Evidence

AXIS_SHARES = np.array([1, 1, 0.45])
"""Motion along z is the smallest part, and the hardest to see."""
SHARED = np.array([0.25, 0.25, 0.1, 0.06])
STRAIGHT = np.array([0.1, 0.06, 0.03, 0.015])
WINDING = np.array([0.35, 0.2, 0.12, 0.08])
"""Each further term's usual share of the first: in the timing of the beat, and beyond that at one place."""
NEIGHBOURHOOD_MM = 22.0
RIGID_WORTH = 0.3
"""Evidence counts for less when a whole neighbourhood is taken to move as one."""
LOOSE_MM = 5.0
CAUTION, LEAST_SIZE_MM = 0.5, 1.0
"""Paths are expected to be shorter than they look, since overlapping patches repeat each other's errors."""


def likeliest_prior_mm(evidence: Evidence, tubes: int) -> np.ndarray:
    """The matrix `[unknown, unknown]` that turns independent standard normal numbers into paths of this beat."""
    near = evidence.pooled(NEIGHBOURHOOD_MM) * RIGID_WORTH
    # A shorter scan sees a straighter piece of the path.
    shared, straight = np.array([SHARED, STRAIGHT]) / tubes ** np.arange(1, TERMS)
    sizes_mm = max(CAUTION * _usual_size_mm(near), LEAST_SIZE_MM) * AXIS_SHARES
    fits = [_fitted(near, sizes_mm, shared, own) for own in (straight, WINDING)]
    return min(fits, key=itemgetter(0))[1]


def _usual_size_mm(near: Evidence) -> float:
    """Of the first term along x or y, if all paths were straight and steady."""
    precision, pull = near.precision[:, :2, :2], near.pull[:, :2, None]
    terms_mm = np.linalg.solve(precision + np.eye(2) / LOOSE_MM**2, pull)
    return float(
        np.sqrt(np.average(np.square(terms_mm).mean(axis=(1, 2)), weights=np.einsum("nii->n", precision) + 1e-9))
    )


def _fitted(near: Evidence, sizes_mm: np.ndarray, shared: np.ndarray, own: np.ndarray) -> tuple[float, np.ndarray]:
    """The negative log likelihood of the best timing, and its prior."""

    def prior_mm(timing: np.ndarray) -> np.ndarray:
        shares = np.diag([1, *own])
        shares[1:, 0] = shared * timing
        return np.kron(shares, np.diag(sizes_mm))

    def cost_and_slope(timing: np.ndarray) -> tuple[float, np.ndarray]:
        """Of the timing, with each neighbourhood's own path integrated out."""
        root = prior_mm(timing)
        pull, spread = near.pull @ root, np.linalg.inv(root.T @ near.precision @ root + np.eye(UNKNOWNS))
        mean = np.einsum("nij,nj->ni", spread, pull)
        fit = (mean * pull).sum() + np.linalg.slogdet(spread)[1].sum()
        by_entry = near.pull.T @ mean - (near.precision @ root @ (spread + mean[..., None] * mean[:, None])).sum(axis=0)
        slope = shared * np.einsum("taa,a->t", by_entry[3:, :3].reshape(-1, 3, 3), sizes_mm)
        return (timing @ timing - fit) / 2, timing - slope

    best = minimize(cost_and_slope, np.zeros(TERMS - 1), jac=True, method="BFGS", tol=0.01)
    return best.fun, prior_mm(best.x)
