"""Removing leads and their streaks from a volume that comes without its projections.

A network estimates what the leads add to each slice. Projecting that gives the values of their shadow in every view.
Only the shadow is reconstructed and subtracted, so that beyond the metal itself nothing but streaks through it can go.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage

from ..anatomy.resampling import regridded, resample
from ..anatomy.vessels import distance_to_spheres
from ..core.changes import as_float
from ..core.progress import Progress
from ..core.volume import Volume, slab
from ..learning.inference import Networks
from .finding import leads_among, likely_voxels
from .interpolation import linear_interpolation
from .networks import CLIP_HU, IMAGE_SLICES, IMAGE_TASK, ArtifactNet
from .virtual_scanner import VirtualScanner, slabs

TRAINED_PIXEL_MM = (0.33, 0.8)
CANDIDATE_HU = 1200.0
CONTEXT_PIXELS = 48
HIDDEN_MM, SWEPT_MM, STREAKS_MM = 3.0, 7.0, 45.0
"""From a lead's axis: metal hides the tissue; it may have passed during the scan; its streaks are read."""
MIRRORS = [(), (1, 2), (1, 3), (2, 3)]

Box = tuple[slice, slice]


def _box_around(mask: np.ndarray, margin_pixels: int) -> Box:
    rows, columns = (np.flatnonzero(mask.any(axis=axes)) for axes in ((0, 2), (0, 1)))
    return slice(max(rows[0] - margin_pixels, 0), rows[-1] + margin_pixels + 1), slice(
        max(columns[0] - margin_pixels, 0), columns[-1] + margin_pixels + 1
    )


def _context_slices(image: Volume) -> np.ndarray:
    """Those that the network sees, counted from the one that it answers for."""
    return (np.arange(IMAGE_SLICES) - IMAGE_SLICES // 2) * max(round(0.6 / image.spacing_mm[2]), 1)


def _trained_grid(upright: Volume) -> Volume:
    """The volume itself if the network knows its pixel size, or else a grid with one that it knows."""
    pixel_mm = float(upright.spacing_mm[:2].mean())
    if TRAINED_PIXEL_MM[0] <= pixel_mm <= TRAINED_PIXEL_MM[1] and np.ptp(upright.spacing_mm[:2]) <= 0.1 * pixel_mm:
        return upright
    return regridded(upright, (*[np.clip(pixel_mm, 0.4, 0.7)] * 2, upright.spacing_mm[2]))


def _on_trained_grid(image: Volume) -> Volume:
    return image if (grid := _trained_grid(image)) is image else resample(image, grid)


def _answers(networks: Networks, image: Volume, at: slice, box: Box, mirrors: Sequence[tuple[int, ...]]) -> np.ndarray:
    """The artifact in HU and the probability of a lead, as `[2, z, y, x]`."""
    offsets = _context_slices(image)
    answers = []
    for number in range(at.start, at.stop):
        stack = torch.from_numpy(image.array[:, *box][np.clip(number + offsets, 0, len(image.array) - 1)])[None].clamp(
            max=CLIP_HU
        )
        views = networks.mean(IMAGE_TASK, ArtifactNet, torch.cat([stack.flip(axes) for axes in mirrors])).split(1)
        answers.append(
            sum(view.flip([a for a in axes if a > 1]) for view, axes in zip(views, mirrors, strict=True)) / len(mirrors)
        )
    artifact_hu, logit = torch.cat(answers).unbind(1)
    beyond_clip_hu = np.maximum(image.array[at, *box] - CLIP_HU, 0)
    return np.stack([artifact_hu.numpy() + beyond_clip_hu, logit.sigmoid().numpy()])


def locate_leads(upright: Volume, networks: Networks, progress: Progress) -> np.ndarray:
    """Points all over the leads. It looks wherever something is bright enough to be one, a few slices at a time."""
    count, reach, found = len(upright.array), _context_slices(upright)[-1], [likely_voxels(np.zeros((0, 0, 0)))]
    for first in range(0, count, 4):
        progress(first / count, "Looking for leads")
        if upright.array[first : first + 4].max() <= CANDIDATE_HU:
            continue
        start = max(first - reach, 0)
        image = _on_trained_grid(as_float(slab(upright, slice(start, first + 4 + reach))))
        at = slice(first - start, min(first + 4, count) - start)
        if (bright := image.array[at] > CANDIDATE_HU).any():
            box = _box_around(bright, CONTEXT_PIXELS)
            voxels, values = likely_voxels(_answers(networks, image, at, box, MIRRORS[:1])[1])
            found.append((voxels + [[first], [box[0].start], [box[1].start]], values))
    voxels, values = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    return leads_among(_trained_grid(upright), voxels, values, upright).points_mm


def _shadow_image_hu(piece: Volume, artifact_hu: np.ndarray, distance_mm: np.ndarray, device: str) -> np.ndarray:
    """The part of an artifact that rays through the leads can explain."""
    scanner = VirtualScanner(piece, device)
    shaded = scanner.project(distance_mm < SWEPT_MM) > 0
    sums = scanner.project(artifact_hu)
    return scanner.reconstruct(sums - linear_interpolation(sums, shaded))


def _remove(
    networks: Networks, image: Volume, points_mm: np.ndarray, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    change_hu, probability = (np.zeros(image.array.shape, np.float32) for _ in range(2))
    pixel_mm = image.spacing_mm[:2].min()
    heights = image.to_index(points_mm)[:, 2]
    used = np.abs(np.arange(len(change_hu))[:, None] - heights).min(axis=1) * image.spacing_mm[2] < SWEPT_MM
    for number, (at, piece) in enumerate(parts := slabs(image, used)):
        progress(number / len(parts), "Removing the leads' shadows")
        distance_mm = distance_to_spheres(piece, points_mm, np.zeros(len(points_mm)), SWEPT_MM + 1)
        if not (swept := distance_mm < SWEPT_MM).any():
            continue
        box, artifact_hu = _box_around(swept, round(STREAKS_MM / pixel_mm)), np.zeros(piece.array.shape, np.float32)
        artifact_hu[:, *box], probability[at, *box] = _answers(networks, image, at, box, MIRRORS)
        probability[at] *= distance_mm < HIDDEN_MM
        away_mm = ndimage.distance_transform_edt(~swept.any(axis=0), image.spacing_mm[1::-1])
        artifact_hu *= np.clip((STREAKS_MM - away_mm) / 15, 0, 1).astype(np.float32)
        # Clipped and smeared metal is too sharp to survive projection and reconstruction, so it is taken as estimated.
        direct = np.clip((SWEPT_MM - distance_mm) / (SWEPT_MM - HIDDEN_MM), 0, 1)
        change_hu[at] = -direct * artifact_hu - (1 - direct) * _shadow_image_hu(piece, artifact_hu, distance_mm, device)
    return change_hu, probability


def remove_leads(
    upright: Volume, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The change in HU and the probability of a lead, for float voxels and the points from `locate_leads`."""
    if not len(points_mm):
        return np.zeros_like(upright.array), np.zeros_like(upright.array)
    image = _on_trained_grid(upright)
    change_hu, probability = _remove(networks, image, points_mm, device, progress)
    if image is upright:
        return change_hu, probability
    tissue_hu, change_hu, probability = (
        resample(replace(image, array=array), upright, -np.inf).array
        for array in (image.array + change_hu, change_hu, probability)
    )
    # Resampling blurs the metal's edge, which subtracting would leave behind as a ring.
    return np.where(np.abs(change_hu) > 250, tissue_hu - upright.array, change_hu), probability
