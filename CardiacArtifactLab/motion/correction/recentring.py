"""Moving a centerline from the middle of an artifact onto the artery that the correction has sharpened."""

import numpy as np
from scipy import ndimage

from ...anatomy.sampling import Sampler, vessel_frames
from ...core.volume import Volume, crop_around

PIXEL_MM, FARTHEST_MM, CONTEXT_MM = 0.5, 6.5, 5.0
SPOT_MM, SURROUND_MM = 1.2, 2.6
FAT_HU = -120.0
BEND_COST, AWAY_COST = 0.25, 0.012
"""For each mm² between neighbouring offsets, and of an offset itself, where a typical lumen gains 1."""
SMOOTHING_POINTS = 1.2


def _spots(volume: Volume, points_mm: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """How much each place of each cross-section looks like the middle of a lumen."""
    margin, half = round(CONTEXT_MM / PIXEL_MM), round((FARTHEST_MM + CONTEXT_MM) / PIXEL_MM)
    sampler = Sampler(crop_around(volume, points_mm, 2 * half * PIXEL_MM), FAT_HU)
    sections_hu = sampler.patches(points_mm, frames, (3, 2 * half + 1, 2 * half + 1), [PIXEL_MM, PIXEL_MM, 1]).mean(
        axis=1
    )
    spot, surround = (
        ndimage.gaussian_filter(sections_hu, [0, mm / PIXEL_MM, mm / PIXEL_MM]) for mm in (SPOT_MM, SURROUND_MM)
    )
    spots = (spot - surround)[:, margin:-margin, margin:-margin]
    # Calcium, brighter than the lumen, must not pull the line much harder.
    return np.asarray(np.tanh(spots / max(np.median(spots.max(axis=(1, 2))), 10)) * 1.3)


def recentred(volume: Volume, points_mm: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Points 1 mm apart, of which the `free` ones are moved across the vessel, along the best smooth course."""
    if not free.any():
        return points_mm
    frames = vessel_frames(points_mm)
    spots = _spots(volume, points_mm, frames)
    axis_mm = (np.arange(spots.shape[1]) - spots.shape[1] // 2) * PIXEL_MM
    away, bend = axis_mm[:, None] ** 2 + axis_mm**2, BEND_COST * (axis_mm[:, None] - axis_mm) ** 2
    totals = np.where(free[:, None, None], AWAY_COST * away - spots, 10 * away)
    for number in range(1, len(totals)):
        along_y = (totals[number - 1][:, None] + bend[..., None]).min(axis=0)
        totals[number] += (along_y[..., None] + bend).min(axis=1)
    offsets_mm, onward = np.zeros((len(totals), 2)), np.zeros_like(away)
    for number in reversed(range(len(totals))):
        row, column = np.unravel_index((totals[number] + onward).argmin(), away.shape)
        offsets_mm[number], onward = axis_mm[[column, row]], bend[row][:, None] + bend[column]
    offsets_mm = ndimage.gaussian_filter1d(offsets_mm, SMOOTHING_POINTS, axis=0, mode="nearest")
    return np.asarray(points_mm + np.einsum("nac,nc->na", frames[..., :2], offsets_mm))
