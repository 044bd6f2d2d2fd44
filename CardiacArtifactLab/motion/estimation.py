"""CoMPACT's loop for one shot: estimate motion at centerline points, extrapolate it, compensate, and look again."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..anatomy.sampling import axial_frames
from ..core.parallel import threaded_map
from ..core.progress import Progress, portion
from ..core.volume import Volume
from .autofocus import sharpness_evidence
from .blocks import Block, cut_block
from .ensembles import MotionNetworks
from .field import MotionField, fit_field
from .patches import MOTION_SLICES
from .results import Shot
from .upright import smooth_sampler

ANCHOR_STEP_MM = 2.5
PRIOR_MM = np.array([3.0, 3.0, 1.5, 0.9, 0.9, 0.5])
"""The usual size of velocity and curvature along x, y and z."""
INDEPENDENCE = 0.12
"""Neighbouring patches overlap and err alike, so each counts as this much of an independent measurement."""
NETWORK_TERMS = [0, 1, 4]
"""The terms that show in a vessel's shape. On the others the network only repeats its prior."""
LEAST_ITERATIONS = 5
LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Recomputation:
    """Makes a shot's slices anew under a motion field, before each of some iterations."""

    slices_under: Callable[[MotionField, Progress], Volume]
    iterations: Container[int]


def _for_each(
    blocks: Sequence[Block], motion_mm: np.ndarray, work: Callable[[Block, np.ndarray], np.ndarray]
) -> np.ndarray:
    return np.stack(list(threaded_map(lambda n: work(blocks[n], motion_mm[n]), range(len(blocks)))))


def measure_motion(
    blocks: Sequence[Block], within_mm: np.ndarray, networks: MotionNetworks, autofocus: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The motion left in each block once `within_mm` is compensated, and its precision matrix."""
    left_mm, claimed = networks.motion(_for_each(blocks, within_mm, lambda block, m: block.slices(m, MOTION_SLICES)))
    seen, precision = np.ix_(range(len(blocks)), NETWORK_TERMS, NETWORK_TERMS), np.zeros((len(blocks), 6, 6))
    precision[seen] = np.linalg.inv(np.linalg.inv(claimed.astype(float))[seen])
    if not autofocus:
        return left_mm, precision
    evidence = _for_each(blocks, within_mm, lambda block, motion: np.column_stack(sharpness_evidence(block, motion)))
    total = precision + evidence[..., 1:] + 1e-6 * np.eye(6)
    return np.linalg.solve(total, precision @ left_mm[..., None] + evidence[..., :1])[..., 0], total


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
    recomputation: Recomputation,
    iterations: int,
    stop_early: bool,
    progress: Progress,
) -> MotionField:
    """The motion in one shot's slices. With `stop_early`, it stops once the mean level no longer falls."""
    frame, anchors = axial_frames(np.array([shot.view_angle_deg]))[0], _thin_out(points_mm)
    anchors_mm = points_mm[anchors]

    def cut(slices: Volume) -> list[Block]:
        sampler = smooth_sampler(slices)
        return list(
            threaded_map(lambda n: cut_block(sampler, points_mm[n], tangents[n], frame, shot.overscan_deg), anchors)
        )

    motion_mm = in_blocks_mm = np.zeros((len(anchors), 6))
    field, blocks, last_level = MotionField(anchors_mm, motion_mm), cut(volume), np.inf
    last_field = field
    for iteration in range(iterations):
        step = f"Estimating motion, iteration {iteration + 1}"
        progress(iteration / iterations, step)
        if iteration in recomputation.iterations:
            share = portion(progress, iteration / iterations, (iteration + 1) / iterations, step)
            blocks, in_blocks_mm = cut(recomputation.slices_under(field.turned(frame), share)), motion_mm
        within_mm = motion_mm - in_blocks_mm
        if stop_early and iteration >= LEAST_ITERATIONS - 1:
            level = float(networks.score(_for_each(blocks, within_mm, Block.section), views=1)[1].mean())
            if level > last_level - LEAST_GAIN:
                return (field if level < last_level else last_field).turned(frame)
            last_field, last_level = field, level
        # Sharpness only has a slope near the answer, so the network goes first alone.
        left_mm, precision = measure_motion(blocks, within_mm, networks, autofocus=iteration > 0)
        field = fit_field(anchors_mm, motion_mm + left_mm, INDEPENDENCE * precision, PRIOR_MM)
        motion_mm = field.at(anchors_mm).reshape(-1, 6)
    return field.turned(frame)
