"""Closing the steps that an artery still makes at the seams, after its surroundings have been realigned.

Some curved motion looks like a plain shift, so a sharpened artery can lie millimetres off although the slower tissue
around it does not. Each side of such a seam is bent to meet the other half way.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...anatomy.sampling import Sampler
from ...core.centerline import tangents
from ...core.volume import Volume, crop_around, slab
from ..networks.stacks import slices_of
from ..physics.lattice import fade, lattice_mm
from ..results import Shot
from .recentring import recentred

LEAST_STEP_MM = 1.2
LEAST_STEEPNESS = 0.5
"""An artery that runs within the slices has no one place at a seam."""
MOST_MISMATCH_LEFT = 0.5
SIDE_POINTS = 3
RADIUS_MM, DEPTH_MM = (4.0, 16.0), 9.0


def _mismatch(volume: Volume, at_mm: np.ndarray, direction: np.ndarray, step_mm: np.ndarray) -> float:
    """How unlike the artery is just before and after a seam, once a step is undone: 1 less their correlation."""
    half_mm = step_mm / 2 + direction * max(volume.spacing_mm[2], 1) / abs(direction[2])
    sampler = Sampler(crop_around(volume, at_mm[None], RADIUS_MM[1]))
    first, second = sampler.patches(
        at_mm + np.outer([-1, 1], half_mm), np.stack([np.eye(3)] * 2), (1, 13, 13), [0.7] * 3
    )
    return float(1 - np.corrcoef(first.ravel(), second.ravel())[0, 1])


def _bend(stack: Volume, at_mm: np.ndarray, off_mm: np.ndarray) -> None:
    """Move what lies `off_mm` beside a point of the stack's end back onto it, in place."""
    box = crop_around(stack, at_mm[None], RADIUS_MM[1] + 4)
    away_mm = lattice_mm(box, (1, 1, 1))[:-1, :-1, :-1] - at_mm
    depth_mm = min(DEPTH_MM, len(stack.array) * stack.spacing_mm[2])
    shares = fade(np.hypot(away_mm[..., 0], away_mm[..., 1]), *RADIUS_MM) * np.maximum(
        1 - np.abs(away_mm[..., 2]) / depth_mm, 0
    )
    for plane, share in zip(box.array, shares, strict=True):
        if share.any():
            source = np.indices(plane.shape) + share * (off_mm / box.spacing_mm)[1::-1, None, None]
            np.copyto(plane, ndimage.map_coordinates(plane, source, mode="nearest"), where=share > 0)


def stitch(volume: Volume, points_mm: np.ndarray, sharp: np.ndarray, shots: Sequence[Shot]) -> np.ndarray:
    """Close one artery's steps in place, where it is `sharp` on both sides. Returns how far each point was moved."""
    numbers, moved_mm = np.argmax([shot.holds(points_mm) for shot in shots], axis=0), np.zeros(len(points_mm))
    directions, seams = tangents(points_mm), np.flatnonzero(np.diff(numbers)) + 1
    seams = seams[(seams >= SIDE_POINTS) & (seams <= len(points_mm) - SIDE_POINTS)]
    steep = seams[np.abs(directions[seams, 2]) >= LEAST_STEEPNESS]
    if not (usable := [seam for seam in steep if sharp[seam - SIDE_POINTS : seam + SIDE_POINTS].all()]):
        return moved_mm
    offsets_mm = recentred(volume, points_mm, sharp, numbers) - points_mm
    for seam in usable:
        sides, direction = (slice(seam - SIDE_POINTS, seam), slice(seam, seam + SIDE_POINTS)), directions[seam]
        first_mm, second_mm = (offsets_mm[side].mean(axis=0) for side in sides)
        step_mm = second_mm - first_mm - direction * (second_mm - first_mm)[2] / direction[2]
        at_mm = (points_mm[seam - 1] + points_mm[seam] + first_mm + second_mm) / 2
        at_mm += direction * (shots[numbers[seam - 1 : seam + 1].max()].start_mm - at_mm[2]) / direction[2]
        # The spots on the two sides may be different things, so the slices themselves must bear the step out.
        apart, met = (_mismatch(volume, at_mm, direction, mm) for mm in (0 * step_mm, step_mm))
        if np.linalg.norm(second_mm - first_mm) >= LEAST_STEP_MM and met < MOST_MISMATCH_LEFT * apart:
            for side, sign in zip(sides, (-1, 1), strict=True):
                _bend(slab(volume, slices_of(shots[numbers[side][min(sign, 0)]], volume)), at_mm, sign * step_mm / 2)
                moved_mm[side] = np.linalg.norm(step_mm) / 2
    return moved_mm
