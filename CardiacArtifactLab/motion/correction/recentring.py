"""Moving a centerline from the middle of an artifact onto the artery that the correction has sharpened."""

import numpy as np
from scipy import ndimage

from ...anatomy.sampling import Sampler, vessel_frames
from ...core.volume import Volume, crop_around

PIXEL_MM, FARTHEST_MM, CONTEXT_MM = 0.5, 6.5, 5.0
SPOT_MM = 1.3
FAT_HU = -120.0
BEND_COST, JUMP_COST, AWAY_COST = 0.2, 0.02, 0.012
"""For each mm² between neighbouring offsets, within a shot and across a seam, and of an offset itself. A typical
lumen gains 1."""
SMOOTHING_POINTS = 0.8


def _spots(volume: Volume, points_mm: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """How much each place of each cross-section looks like the middle of a lumen."""
    margin, half = round(CONTEXT_MM / PIXEL_MM), round((FARTHEST_MM + CONTEXT_MM) / PIXEL_MM)
    sampler = Sampler(crop_around(volume, points_mm, 2 * half * PIXEL_MM), FAT_HU)
    sections_hu = sampler.patches(points_mm, frames, (3, 2 * half + 1, 2 * half + 1), [PIXEL_MM, PIXEL_MM, 1]).mean(
        axis=1
    )
    yy, xy, xx = (
        ndimage.gaussian_filter(sections_hu, SPOT_MM / PIXEL_MM, order, axes=(1, 2))[:, margin:-margin, margin:-margin]
        for order in ((2, 0), (1, 1), (0, 2))
    )
    # The weaker of the two curvatures, which the edge of a chamber lacks.
    spots = np.maximum(-(xx + yy) / 2 - np.hypot((xx - yy) / 2, xy), 0) * (SPOT_MM / PIXEL_MM) ** 2
    # Calcium, brighter than the lumen, must not pull the line much harder.
    return np.asarray(np.tanh(spots / max(np.median(spots.max(axis=(1, 2))), 10)) * 1.3)


def recentred(
    volume: Volume, points_mm: np.ndarray, free: np.ndarray, shot_numbers: np.ndarray | None = None
) -> np.ndarray:
    """Points 1 mm apart, of which the `free` ones are moved across the vessel, along the best smooth course.

    With each point's shot number, the course may jump from one shot to the next.
    """
    if not free.any():
        return points_mm
    frames = vessel_frames(points_mm)
    spots = _spots(volume, points_mm, frames)
    axis_mm = (np.arange(spots.shape[1]) - spots.shape[1] // 2) * PIXEL_MM
    numbers = np.zeros(len(points_mm)) if shot_numbers is None else shot_numbers
    away, seams = axis_mm[:, None] ** 2 + axis_mm**2, np.diff(numbers, prepend=numbers[0]) != 0
    bends = np.where(seams, JUMP_COST, BEND_COST)[:, None, None] * (axis_mm[:, None] - axis_mm) ** 2
    totals = np.where(free[:, None, None], AWAY_COST * away - spots, 10 * away)
    for number in range(1, len(totals)):
        along_y = (totals[number - 1][:, None] + bends[number, ..., None]).min(axis=0)
        totals[number] += (along_y[..., None] + bends[number]).min(axis=1)
    offsets_mm, onward = np.zeros((len(totals), 2)), np.zeros_like(away)
    for number in reversed(range(len(totals))):
        row, column = np.unravel_index((totals[number] + onward).argmin(), away.shape)
        offsets_mm[number], onward = axis_mm[[column, row]], bends[number, row][:, None] + bends[number, column]
    for part_mm in np.split(offsets_mm, np.flatnonzero(seams)):
        part_mm[:] = ndimage.gaussian_filter1d(part_mm, SMOOTHING_POINTS, axis=0, mode="nearest")
    return np.asarray(points_mm + np.einsum("nac,nc->na", frames[..., :2], offsets_mm))
