"""From the paths of the centerlines to the motion of the tissue: around the vessels, or of the whole sliding heart."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...core.centerline import Centerline, tangents
from ...core.errors import InputError, require_range
from ...core.volume import Volume
from ..physics.field import freedom_at
from ..physics.paths import MotionModel, ScanTiming, path_of
from .beats import Beat

MASK_RADIUS_MM = 15.0
MASK_EDGE_MM = 12.4
REACH_MM = MASK_RADIUS_MM + MASK_EDGE_MM / 2
SIGMA_MM, HEART_SIGMA_MM = 8.0, 22.0
"""Over about these distances the paths blend. The wider one carries them smoothly across the chambers."""
Motions = MotionModel | Mapping[str, MotionModel]


def mask(distance_mm: np.ndarray) -> np.ndarray:
    """1 near a centerline, falling linearly through 1/2 at 15 mm to 0 at 21.2 mm."""
    return np.clip((REACH_MM - distance_mm) / MASK_EDGE_MM, 0, 1)


def paths_along(line: Centerline, motion: Motions, beat: Beat, timing: ScanTiming, times: np.ndarray) -> np.ndarray:
    """The displacements `[point, time, 3]` of a centerline whose points are evenly spaced."""
    model = motion.get(line.name) if isinstance(motion, Mapping) else motion
    if model is None:
        raise InputError(f"No motion is given for '{line.name}'. Give a model for every centerline.")
    require_range("The motion strength", model.strength, 0, 20)
    own, angle_deg = beat.own(model), beat.shot.view_angle_deg
    return np.stack([path_of(own, tangent, angle_deg, timing, times) for tangent in tangents(line.points_mm)])


class Displacements:
    """The motion of tissue, as `amounts[time, term] @ terms_at(points)[point, term, 3]`. It is masked around the
    centerlines, unless there is the `freedom` of a whole heart."""

    def __init__(
        self,
        lines: Sequence[Centerline],
        motion: Motions,
        beat: Beat,
        timing: ScanTiming,
        times: np.ndarray,
        freedom: Volume | None = None,
    ) -> None:
        self._known_mm, self._freedom = np.concatenate([line.points_mm for line in lines]), freedom
        paths_mm = np.concatenate([paths_along(line, motion, beat, timing, times) for line in lines]) + beat.apart_mm
        self.farthest_along_z_mm = float(np.abs(paths_mm[..., 2]).max())
        # A few shapes in time make up all paths, and each costs a field.
        shapes, sizes, _ = np.linalg.svd(paths_mm.swapaxes(0, 1).reshape(len(times), -1), full_matrices=False)
        shapes = shapes[:, : max(int((sizes > 1e-9 * sizes[0]).sum()), 1)] * paths_mm.any(axis=(0, 2))[:, None]
        scales = np.maximum(np.abs(shapes).max(axis=0), 1e-9)
        self.amounts, self._terms_mm = shapes / scales, (shapes * scales).T @ paths_mm

    def terms_at(self, at_mm: np.ndarray) -> np.ndarray:
        squared = cdist(at_mm, self._known_mm, "sqeuclidean")
        nearest, sigma_mm = squared.min(axis=1), SIGMA_MM if self._freedom is None else HEART_SIGMA_MM
        shares = mask(np.sqrt(nearest)) if self._freedom is None else freedom_at(self._freedom, at_mm)
        weights = np.exp((nearest[:, None] - squared) / (2 * sigma_mm**2))
        weights *= shares[:, None] / weights.sum(axis=1, keepdims=True)
        return np.tensordot(weights, self._terms_mm, 1)

    def on_lattice(self, lattice_mm: np.ndarray) -> np.ndarray:
        """`terms_at` the points `[z, y, x, 3]`, as `[term, 3, z, y, x]`."""
        terms_mm = np.stack([self.terms_at(plane.reshape(-1, 3)) for plane in lattice_mm])
        return np.moveaxis(terms_mm.reshape(*lattice_mm.shape[:3], -1, 3), (3, 4), (0, 1))
