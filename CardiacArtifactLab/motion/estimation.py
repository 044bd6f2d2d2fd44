"""CoMPACT's loop for one shot: estimate motion at centerline points, extrapolate it, compensate, and look again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.sampling import axial_frames
from ..core.parallel import threaded_map
from ..core.progress import Progress
from ..core.volume import Volume
from .blocks import Block, cut_block
from .ensembles import MotionNetworks
from .field import MotionField, fit_field
from .patches import ARTIFACT_SLICES, MOTION_SLICES, artifact_window
from .results import Shot
from .upright import smooth_sampler

ANCHOR_STEP_MM = 2.5
PRIOR_MM = np.array([3.0, 3.0, 1.5, 1.5, 1.5, 0.8])
"""The usual size of velocity and curvature along x, y and z."""
INDEPENDENCE = 0.4
"""Neighbouring patches overlap, so each counts as this much of an independent measurement."""
DENSE_FROM = 99
DENSE = 1.0
GAIN = 1.5
HEAD = 1.0
VIEWS = 4
LEAST_GAIN = 0.01
PATIENCE = 2


Look = Callable[[MotionField | None], tuple[Sequence[Block], np.ndarray]]
"""Shows the anchors under a field in the view frame: their blocks, and the motion still to apply within each."""


def _for_each(
    blocks: Sequence[Block], motion_mm: np.ndarray, cut: Callable[[Block, np.ndarray], np.ndarray]
) -> np.ndarray:
    return np.stack(list(threaded_map(lambda n: cut(blocks[n], motion_mm[n]), range(len(blocks)))))


def look_within(blocks: Sequence[Block]) -> Look:
    """Compensating in the image: the blocks stay, and all motion is applied within them."""
    return lambda field: (blocks, field.at(field.centres_mm).reshape(-1, 6) if field else np.zeros((len(blocks), 6)))


def _measure(
    blocks: Sequence[Block], within_mm: np.ndarray, networks: MotionNetworks, it: int
) -> tuple[np.ndarray, np.ndarray]:
    """The motion left in each block, and its precision."""
    slices = _for_each(blocks, within_mm, lambda block, motion: block.slices(motion, MOTION_SLICES))
    left_mm, precision, artifacts = networks.motion(slices, VIEWS)
    precision = precision.astype(float)
    if it >= DENSE_FROM:
        W = np.sqrt(artifact_window().numpy())
        for i, b in enumerate(blocks):
            c = slices[i]
            J = [(b.slices(within_mm[i] + 0.1 * u, ARTIFACT_SLICES) - c[2:7:2]) / 0.1 for u in np.eye(6)]
            J += [g[2:7:2] for g in np.gradient(c)]
            J = (ndimage.gaussian_filter(np.array(J + [artifacts[i]]), (0, 0, 0.8, 0.8)) * W).reshape(10, -1)
            G = J @ J.T / J.shape[1]
            G = G - G[:, 6:9] @ np.linalg.solve(G[6:9, 6:9] + 1e-6 * np.eye(3), G[6:9])
            w = DENSE * 30 / (G[9, 9] + 0.03**2 + 0.03 * np.square(J[6:9]).mean())
            L = HEAD * precision[i] + w * G[:6, :6] + 1e-4 * np.eye(6)
            left_mm[i] = np.linalg.solve(L, HEAD * precision[i] @ left_mm[i] - GAIN * w * G[:6, 9])
            precision[i] = L
    return left_mm, precision


def refine(
    look: Look, points_mm: np.ndarray, networks: MotionNetworks, prior_mm: np.ndarray, independence: float
) -> Iterator[tuple[MotionField, Sequence[Block], np.ndarray]]:
    """Ever better fields in the view frame, each with the look that it gives."""
    blocks, within_mm = look(None)
    motion_mm = np.zeros((len(points_mm), 6))
    for iteration in count():
        left_mm, precision = _measure(blocks, within_mm, networks, iteration)
        field = fit_field(points_mm, motion_mm + left_mm, independence * precision, prior_mm)
        motion_mm = field.at(points_mm).reshape(-1, 6)
        blocks, within_mm = look(field)
        yield field, blocks, within_mm


def _thin_out(points_mm: np.ndarray) -> list[int]:
    """Points at least `ANCHOR_STEP_MM` apart, so that overlapping centerlines do not count twice."""
    tree, taken, chosen = KDTree(points_mm), np.zeros(len(points_mm), bool), []
    for index, point_mm in enumerate(points_mm):
        if not taken[index]:
            chosen.append(index)
            taken[tree.query_ball_point(point_mm, ANCHOR_STEP_MM)] = True
    return chosen


def estimate_field(
    volume: Volume,
    shot: Shot,
    points_mm: np.ndarray,
    tangents: np.ndarray,
    networks: MotionNetworks,
    recompute: Callable[[MotionField], Volume] | None,
    iterations: int,
    stop_early: bool,
    progress: Progress,
) -> MotionField:
    """The motion in one shot's slices. With `stop_early`, it stops once the mean level no longer falls.

    Given raw data, `recompute` makes those slices anew under a field; otherwise they are compensated in the image.
    """
    frame, anchors = axial_frames(np.array([shot.view_angle_deg]))[0], _thin_out(points_mm)

    def cut(slices: Volume) -> Look:
        sampler = smooth_sampler(slices)
        blocks = threaded_map(
            lambda n: cut_block(sampler, points_mm[n], tangents[n], frame, shot.overscan_deg), anchors
        )
        return look_within(list(blocks))

    def from_raw(field: MotionField | None) -> tuple[Sequence[Block], np.ndarray]:
        assert recompute is not None
        return cut(recompute(field.turned(frame) if field else MotionField(np.zeros((1, 3)), np.zeros((1, 6)))))(None)

    look = from_raw if recompute else cut(volume)
    steps = refine(look, points_mm[anchors], networks, PRIOR_MM, INDEPENDENCE)
    lowest_level, idle = np.inf, 0
    for iteration in range(iterations):
        progress(iteration / iterations, f"Estimating motion, iteration {iteration + 1}")
        field, blocks, within_mm = next(steps)
        if stop_early:
            level = float(networks.score(_for_each(blocks, within_mm, Block.section), views=1)[1].mean())
            idle = 0 if level < lowest_level - LEAST_GAIN else idle + 1
            lowest_level = min(lowest_level, level)
            if idle == PATIENCE:
                break
    return field.turned(frame)
