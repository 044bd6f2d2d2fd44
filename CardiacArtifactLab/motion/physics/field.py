"""One smooth field of paths for a shot, fitted to the evidence of many places."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist

from ...core.trilinear import values_at
from ...core.volume import Volume

TERMS = 5
UNKNOWNS = 3 * TERMS
SCALES = ((12.0, 0.07), (36.0, 0.93))
"""Widths in mm and their shares. Most motion is that of a whole side of the heart, and a little is local."""
POOL_MM = 7.0


def time_terms(times: np.ndarray, tubes: int) -> np.ndarray:
    """The shapes `[..., term]` that paths are made of: Legendre polynomials over the scan, all 0 in its middle."""
    scaled = np.asarray(times) * tubes / 0.6
    inside = np.clip(scaled, -1, 1)
    terms = np.polynomial.legendre.legvander(inside, TERMS) - np.polynomial.legendre.legvander(0.0, TERMS)[0]
    terms[..., 1] = scaled
    return terms[..., 1:]


def parabola_terms(tubes: int) -> np.ndarray:
    """The matrix `[2, term]` that gives the velocity and curvature of the parabola nearest to a path."""
    times = np.linspace(-0.5, 0.5, 33) / tubes
    return np.linalg.lstsq(times[:, None] ** np.array([1, 2]), time_terms(times, tubes), rcond=None)[0]


def path_lengths_mm(terms_mm: np.ndarray) -> np.ndarray:
    """How far each point of `terms_mm[point, term, 3]` travels while its slice is measured."""
    return np.linalg.norm(np.diff(time_terms(np.linspace(-0.5, 0.5, 33), 1), axis=0) @ terms_mm, axis=2).sum(axis=1)


def correlation(first_mm: np.ndarray, second_mm: np.ndarray) -> np.ndarray:
    """How alike two places of a heart move."""
    squared = cdist(first_mm, second_mm, "sqeuclidean").astype(np.float32)
    return np.sum([share * np.exp(squared / (-2 * scale_mm**2)) for scale_mm, share in SCALES], axis=0)


def freedom_at(freedom: Volume | None, points_mm: np.ndarray) -> np.ndarray:
    if freedom is None:
        return np.ones(points_mm.shape[:-1], np.float32)
    indices = np.moveaxis(freedom.to_index(points_mm), -1, 0)[::-1]
    return values_at(freedom.array, indices)


@dataclass(frozen=True, eq=False)
class MotionField:
    """Vectors `[term, 3]` in mm that vary smoothly in space: Gaussian bumps with `weights[centre, term, 3]`.

    They are scaled by `freedom`, which lets the heart slide along a still wall.
    """

    centres_mm: np.ndarray
    weights: np.ndarray
    freedom: Volume | None = None

    def at(self, points_mm: np.ndarray) -> np.ndarray:
        smooth_mm = np.tensordot(correlation(points_mm, self.centres_mm), self.weights, 1)
        return smooth_mm * freedom_at(self.freedom, points_mm)[:, None, None]

    def on_lattice(self, lattice_mm: np.ndarray) -> np.ndarray:
        """`at` for an upright lattice `[z, y, x, 3]`, as `[term, 3, z, y, x]`. Gaussians separate, so it is fast."""
        axes_mm = lattice_mm[0, 0, :, 0], lattice_mm[0, :, 0, 1], lattice_mm[:, 0, 0, 2]
        total = np.zeros((*self.weights.shape[1:], *lattice_mm.shape[:3]), np.float32)
        for scale_mm, share in SCALES:
            x, y, z = (
                np.exp(-(((axis_mm - centres_mm[:, None]) / scale_mm) ** 2) / 2).astype(np.float32)
                for axis_mm, centres_mm in zip(axes_mm, self.centres_mm.T, strict=True)
            )
            weights = (share * self.weights[..., None] * z[:, None, None]).astype(np.float32)
            total += np.tensordot(weights, y[:, :, None] * x[:, None], (0, 0))
        return total * freedom_at(self.freedom, lattice_mm)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What some places say about a change c of their motion: its log likelihood is `pull`·c - c·`precision`·c / 2."""

    points_mm: np.ndarray
    pull: np.ndarray
    precision: np.ndarray

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def __mul__(self, worth: float) -> "Evidence":
        return Evidence(self.points_mm, worth * self.pull, worth * self.precision)

    def before_scaling(self, freedom: Volume | None) -> "Evidence":
        """The evidence about the smooth field, of which each place makes only its share."""
        share = freedom_at(freedom, self.points_mm)[:, None]
        return Evidence(self.points_mm, share * self.pull, share[..., None] ** 2 * self.precision)

    def pooled(self, width_mm: float) -> "Evidence":
        """The evidence summed within cubes."""
        cubes = np.floor((self.points_mm - self.points_mm.min(axis=0)) / width_mm + 0.01)
        cube = np.unique(cubes, axis=0, return_inverse=True)[1].ravel()
        order = cube.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(cube[order], prepend=-1))
        worth = np.einsum("nii->n", self.precision)[:, None] + 1e-6
        places, worths, pull, precision = (
            np.add.reduceat(values[order], starts)
            for values in (self.points_mm * worth, worth, self.pull, self.precision)
        )
        return Evidence(places / worths, pull, precision)

    def on_top_of(self, motion_mm: np.ndarray) -> "Evidence":
        """The evidence about the whole motion, where `motion_mm` had been compensated."""
        pull = np.einsum("nij,nj->ni", self.precision, motion_mm.reshape(self.pull.shape))
        return Evidence(self.points_mm, self.pull + pull, self.precision)


def solve_weights(covariance: np.ndarray, evidence: Evidence, prior_mm: np.ndarray) -> np.ndarray:
    """The weights of the likeliest Gaussian process. The unknowns at a place vary as `prior_mm` times white noise.

    A point cannot see motion along its own vessel. Weighting by precision lets neighbours that run another way
    supply it, where a plain average would dilute it.
    """
    shape = evidence.pull.shape
    roots = np.linalg.cholesky(prior_mm.T @ evidence.precision @ prior_mm + 1e-3 * np.eye(shape[1]))
    wanted = np.linalg.solve(roots, (evidence.pull @ prior_mm)[..., None]).astype(np.float32)
    roots = roots.astype(np.float32)

    def apply(values: np.ndarray) -> np.ndarray:
        spread = covariance @ (roots @ values.reshape(*shape, 1))[..., 0]
        return values + (spread[:, None] @ roots).ravel()

    system = LinearOperator((wanted.size,) * 2, apply, dtype=np.float32)
    solution = cg(system, wanted.ravel(), rtol=1e-3, atol=0, maxiter=400)[0]
    return (roots @ solution.reshape(*shape, 1))[..., 0] @ prior_mm.T


def fit_field(evidence: Evidence, prior_mm: np.ndarray, freedom: Volume | None) -> MotionField:
    points_mm = evidence.points_mm
    weights = solve_weights(correlation(points_mm, points_mm), evidence, prior_mm)
    return MotionField(points_mm, weights.reshape(-1, TERMS, 3), freedom)
