"""Moving each shot so that the vessels and their surroundings continue across the seams.

A shot alone cannot say where its vessels lie, and the heart does not return to the same place in every beat.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from ...core.parallel import threaded_map
from ...core.volume import Volume, slab
from ..finding.region import Region
from ..networks.stacks import slices_of
from ..physics.field import MotionField, correlation, solve_weights
from ..physics.lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from ..physics.warping import add_warped, interpolation_values, wanted_cells
from ..protocol.steps import USUAL_STEP_MM, Step, measure_step
from ..results import Shot

LATTICE_MM = 4.0
FADE_MM = (14.0, 29.0)
SLACK_MM = 0.35
LEAST_MOVE_MM = 0.15
REWEIGHTINGS = 8
POOL_MM = 12.0
MISREAD_SPREAD = 0.3
"""A small step may be a fault of its measurement, and is then better left."""


def _find_moves(
    volume: Volume, shots: Sequence[Shot], points_mm: np.ndarray, region: Region
) -> dict[Shot, MotionField]:
    """Where the tissue of each shot lies, relative to its place. Shots that hardly move are left out.

    Of all moves that close the steps, it takes those that move the fewest slices, so the majority stays where it is.
    """

    def measured(pair: tuple[Shot, Shot]) -> Step | None:
        lower, upper = (slices_of(shot, volume) for shot in pair)
        cuts = lower.start, lower.stop, upper.stop
        return measure_step(volume, *cuts, points_mm, region.points_mm) if lower.stop == upper.start else None

    found = enumerate(threaded_map(measured, list(pairwise(shots))))
    steps = {number: step.evidence.pooled(POOL_MM) for number, step in found if step}
    if not steps:
        return {}
    evidence = reduce(add, steps.values())
    below = np.concatenate([np.full(len(part.pull), number) for number, part in steps.items()])
    signs = np.array([(below + 1 == number) * 1.0 - (below == number) for number in range(len(shots))], np.float32)
    alike, own_mm = correlation(evidence.points_mm, evidence.points_mm), [points_mm[s.holds(points_mm)] for s in shots]
    thickness = np.array([np.ptp(part_mm[:, 2]) + 10 if len(part_mm) else 10 for part_mm in own_mm]) / 20
    moved_mm = np.ones(len(shots))
    for _ in range(REWEIGHTINGS):
        spread = ((moved_mm + SLACK_MM) ** 1.5 / thickness).astype(np.float32)
        covariance = alike * (signs.T * spread @ signs + MISREAD_SPREAD * (below[:, None] == below))
        weights = solve_weights(covariance.astype(np.float32), evidence, np.diag(USUAL_STEP_MM / 2))
        fields = [
            MotionField(evidence.points_mm[sign != 0], (size * sign[:, None] * weights)[sign != 0, None])
            for size, sign in zip(spread, signs, strict=True)
        ]
        moves_mm = [
            np.linalg.norm(field.at(part_mm), axis=(1, 2)) for field, part_mm in zip(fields, own_mm, strict=True)
        ]
        moved_mm = np.array([part.sum() / max(len(part), 1) for part in moves_mm])
    return {shot: f for shot, f, mm in zip(shots, fields, moves_mm, strict=True) if mm.max(initial=0) >= LEAST_MOVE_MM}


def _move_back(stack: Volume, move: MotionField, region: Region) -> None:
    """Move one shot's slices back, in place. The move comes to rest 29 mm from the region, or at the wall."""
    slice_stride, cell, _ = strides_of(stack, LATTICE_MM)
    lattice, count = lattice_mm(stack, (slice_stride, cell, cell)), len(stack.array)
    shifts = replace(move, freedom=region.freedom).on_lattice(lattice)[0]
    shifts = shifts * fade(distance_mm(lattice, region.points_mm, FADE_MM[1]), *FADE_MM)
    shifts = upsample(shifts / stack.spacing_mm[:, None, None, None], [count], [slice_stride])
    wanted, moved = wanted_cells(np.abs(shifts).sum(axis=0)), np.zeros(stack.array.shape, np.float32)
    add_warped(moved, interpolation_values(stack.array), 0, shifts, cell, wanted, 1.0)
    done = wanted.take(np.arange(stack.size[1]) // cell, 1).take(np.arange(stack.size[0]) // cell, 2)
    np.copyto(stack.array, moved, where=done)


def realign_shots(volume: Volume, shots: Sequence[Shot], points_mm: np.ndarray, region: Region) -> np.ndarray:
    """Realign some shots of an upright volume in place, and return how far each point was moved."""
    moved_mm = np.zeros(len(points_mm))
    moves = _find_moves(volume, shots, points_mm, region)
    list(threaded_map(lambda shot: _move_back(slab(volume, slices_of(shot, volume)), moves[shot], region), list(moves)))
    for shot, move in moves.items():
        rows = shot.holds(points_mm)
        moved_mm[rows] = np.linalg.norm(move.at(points_mm[rows]), axis=(1, 2))
    return moved_mm
