"""Fitting paths to the traces that the network reads."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..networks.trace_network import DIRECTIONS, NORMALS, OFFSETS_MM, TRACE_WIDTH_MM, Reading
from ..physics.field import TERMS, Evidence, time_terms
from ..physics.spectrum import measured_at
from ..results import Shot

OFF_CENTRE_MM = 5.0
NEIGHBOURS_MM = 5.0
REACHES_MM = (4.0, 2.5, 1.5, 1.5)
LEAST_VARIANCE = 0.05
PRIOR = 5 * np.diag(np.outer(0.4 ** np.arange(TERMS), [5, 5, 1.5]).ravel() ** -2.0)


def _trace_design(shot: Shot, heights_mm: np.ndarray, tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the offset in each direction depends on the vessel's place and motion, `[n, direction, 2 + unknown]`,
    and how far each direction is to be trusted. Near a seam two ends of the path are mixed."""
    times = measured_at(DIRECTIONS, shot.view_angles_deg(heights_mm)[:, None], shot.overscan_deg, shot.tubes)[0][0]
    # A slanted vessel that moves along z crosses the slice elsewhere.
    slant = -tangents[:, :2] @ NORMALS.T * (tangents[:, 2] / (tangents[:, 2] ** 2 + 0.1))[:, None]
    normals = np.broadcast_to(NORMALS, (*slant.shape, 2))
    motion = time_terms(times, shot.tubes)[..., None] * np.dstack([normals, slant])[:, :, None]
    trust = np.clip((0.5 / shot.tubes - np.abs(times)) / 0.06, 0.1, 1)
    # In directions along which a vessel lies stretched out, its offset means little.
    trust = trust * (1 - 0.9 * (tangents[:, :2] @ NORMALS.T) ** 2) ** 2
    return np.dstack([normals, motion.reshape(*slant.shape, -1)]), trust


def trace_evidence(reading: Reading, shot: Shot, centres_mm: np.ndarray, tangents: np.ndarray) -> Evidence:
    """The evidence of each vessel's trace, placed where that vessel lies once it is sharp.

    A trace may have several candidates in a direction, or follow another vessel. So a path is fitted to it and its
    neighbours, the candidates near that path gain weight, and so on.
    """
    design, trust = _trace_design(shot, centres_mm[:, 2], tangents)
    chances, offsets_mm = special.softmax(reading.trace.numpy(), axis=2), OFFSETS_MM.astype(np.float32)
    presence = special.expit(reading.presence.numpy())[:, None]
    neighbours = np.exp(-cdist(centres_mm, centres_mm, "sqeuclidean") / (2 * NEIGHBOURS_MM**2))
    mean_mm = chances**2 @ offsets_mm / (chances**2).sum(axis=2)
    variance, on_path = (chances * (offsets_mm - mean_mm[..., None]) ** 2).sum(axis=2), np.ones(1)
    for reach_mm in (*REACHES_MM, None):
        worth = presence * trust * on_path / (np.maximum(variance - TRACE_WIDTH_MM**2, 0) + LEAST_VARIANCE)
        weighted = (design * worth[..., None]).swapaxes(1, 2)
        precision, pull = weighted @ design, weighted @ mean_mm[..., None]
        # The vessel's place is unknown too, and is solved for.
        spread = np.linalg.inv(precision[:, :2, :2] + np.eye(2) / OFF_CENTRE_MM**2)
        coupling = precision[:, 2:, :2] @ spread
        own_pull, own_precision = (
            pull[:, 2:] - coupling @ pull[:, :2],
            precision[:, 2:, 2:] - coupling @ precision[:, :2, 2:],
        )
        terms_mm = np.linalg.solve(
            np.tensordot(neighbours, own_precision, 1) + PRIOR, np.tensordot(neighbours, own_pull, 1)
        )
        place_mm = spread @ (pull[:, :2] - precision[:, :2, 2:] @ terms_mm)
        if reach_mm:
            fitted_mm = (design @ np.concatenate([place_mm, terms_mm], axis=1)).astype(np.float32)
            kept = chances * np.exp(-(((offsets_mm - fitted_mm) / reach_mm) ** 2) / 2)
            on_path = kept.sum(axis=2) + 1e-12
            mean_mm = kept @ offsets_mm / on_path
            variance = (kept * (offsets_mm - mean_mm[..., None]) ** 2).sum(axis=2) / on_path
    places_mm = centres_mm + np.pad(place_mm[..., 0], [(0, 0), (0, 1)])
    return Evidence(places_mm, own_pull[..., 0], own_precision)
