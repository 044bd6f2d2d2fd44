"""Evidence from the `view-angle` and `motion-vectors` networks, which join in when a user's own model has them.

Both know scans with one tube only.
"""

from collections.abc import Sequence

import numpy as np

from ...anatomy.sampling import Sampler, axial_frames
from ...core.volume import Volume
from ..networks.ensembles import MotionNetworks
from ..networks.patches import BLOCK_SPACING_MM, compress
from ..physics.field import TERMS, UNKNOWNS, Evidence, time_terms
from ..results import Shot
from .ensembles import read_motion, read_view_angle
from .networks import OVERSCAN_UNIT_DEG
from .patches import MOTION_SLICES, MOTION_WIDTH, VIEW_SHAPE

TURNS_DEG = np.arange(8) * 22.5 + np.arange(8) % 2 * 180
SEEN_TERMS = [0, 1, 4]
"""Velocity along x and y and curvature along y show in a vessel's shape. On the rest the network repeats its prior."""
VECTOR_WORTH = 0.2


def view_angle_votes(
    volume: Volume, points_mm: np.ndarray, angles_deg: np.ndarray, networks: MotionNetworks
) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the log likelihood of each angle relative to an average one, and the overscan."""
    sampler, outputs = Sampler(volume), []
    for turn_deg in TURNS_DEG:
        frames = axial_frames(np.full(len(points_mm), turn_deg))
        outputs.append(
            read_view_angle(networks, compress(sampler.patches(points_mm, frames, VIEW_SHAPE, BLOCK_SPACING_MM)))
        )
    cos, sin, overscan, _ = np.moveaxis(np.stack(outputs), 2, 0)
    votes = (cos + 1j * sin) * np.exp(2j * np.radians(TURNS_DEG))[:, None]
    # A few very sure points must not outvote a whole vessel.
    votes = (votes / np.sqrt(1 + np.abs(votes) / 8)).mean(axis=0)[:, None]
    likelihood = (votes * np.exp(-2j * np.radians(angles_deg))).real - np.log(np.i0(np.abs(votes)))
    return likelihood, overscan.mean(axis=0) * OVERSCAN_UNIT_DEG


def _as_seen_terms() -> np.ndarray:
    """The matrix `[3, term, 3]` of the seen terms that blur as each unknown does, in the view's frame."""
    times = np.linspace(-0.5, 0.5, 49)
    x, y = np.cos(np.pi * times), np.sin(np.pi * times)
    unknowns = time_terms(times, 1)[:, :, None] * np.column_stack([x, y, 0 * x])[:, None]
    seen = np.column_stack([x * times, y * times, y * times**2, x, y])
    return np.linalg.lstsq(seen, unknowns.reshape(len(times), -1), rcond=None)[0][:3].reshape(3, TERMS, 3)


def vector_evidence(blocks: Sequence[Volume], shot: Shot, points_mm: np.ndarray, networks: MotionNetworks) -> Evidence:
    frames, shape = axial_frames(shot.view_angles_deg(points_mm[:, 2])), (len(MOTION_SLICES), *[MOTION_WIDTH] * 2)
    patches_hu = [
        Sampler(block).patches(point_mm[None], frame[None], shape, BLOCK_SPACING_MM)[0]
        for block, point_mm, frame in zip(blocks, points_mm, frames, strict=True)
    ]
    left_mm, claimed = read_motion(networks, compress(np.stack(patches_hu)))
    precision = VECTOR_WORTH * np.linalg.inv(np.linalg.inv(claimed.astype(float))[:, SEEN_TERMS][:, :, SEEN_TERMS])
    design = np.einsum("skc,nac->nska", _as_seen_terms(), frames).reshape(-1, 3, UNKNOWNS)
    weighted = design.swapaxes(1, 2) @ precision
    return Evidence(points_mm, (weighted @ left_mm[:, SEEN_TERMS, None])[..., 0], weighted @ design)
