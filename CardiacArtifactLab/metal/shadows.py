"""DyPAR+ in the projections: segmenting the leads' shadows, and filling them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from scipy import ndimage

from ..core.centerline import runs_of
from ..core.geometry import Geometry
from ..core.progress import Progress
from ..core.scan import WATER_PER_MM, Scan
from ..ct.rebinning import find_sweeps
from ..learning.inference import Networks
from ..learning.precision import fast_precision
from .interpolation import inverse_distance_weighting
from .networks import INPAINTING_TASK, SHADOW_STEP_DEG, SHADOW_TASK, SHADOW_VIEWS, InpaintingNet, SegmentationNet
from .rescan import PatchedProjections

VIEWS_PER_BATCH = 8
ALIKE_DEG = 0.2
"""Within this angle a shadow moves by under half a pixel, so views are averaged against their noise."""
INPAINTING_CONTEXT, SHADOW_CONTEXT, SHADOW_STRIDE = 24, 48, 16
"""The columns that each network is given on either side of its rays, and the width of SegmentationNet's widest cell."""
Shadows = dict[int, np.ndarray]
"""For each view, the flat indices of the pixels that a lead shades."""


def _view(scan: Scan, number: int) -> torch.Tensor:
    return torch.from_numpy(scan.read(slice(number, number + 1)) * np.float32(WATER_PER_MM / scan.water_per_mm))


def _chains(scan: Scan, needed: np.ndarray) -> Iterator[np.ndarray]:
    """Rows of neighbouring views, `SHADOW_STEP_DEG` apart and with context at both ends.

    Each needed view is the middle of one row, not counting the context.
    """
    reach = SHADOW_VIEWS // 2
    for sweep in find_sweeps(scan.geometry):
        view_deg = np.degrees(np.median(np.diff(sweep.angles)))
        step, side = max(round(SHADOW_STEP_DEG / view_deg), 1), int(ALIKE_DEG / view_deg)
        for run in runs_of(needed[sweep.views]):
            for first in range(run.start, min(run.start + step, run.stop)):
                places = np.arange(first - reach * step, run.stop + reach * step, step)
                places = places[:, None] + np.arange(-side, side + 1)
                # Past the end of a sweep the views run back, so that shadows keep their speed.
                last = len(sweep.views) - 1
                yield sweep.views[places % (last + 1) if sweep.closed else np.abs((places + last) % (2 * last) - last)]


def _columns_within(geometry: Geometry, radius_mm: float) -> slice:
    """Those whose rays pass this near to the axis, with their context."""
    away_mm = np.abs(geometry.source_distance_mm * np.sin(geometry.select(slice(1)).fan_angles()[0]))
    near = np.flatnonzero(away_mm <= max(radius_mm, away_mm.min()))
    first = max(near[0] - SHADOW_CONTEXT, 0) // SHADOW_STRIDE * SHADOW_STRIDE
    return slice(first, min(near[-1] + 1 + SHADOW_CONTEXT, len(away_mm)))


def _follow(
    scan: Scan, chain: np.ndarray, columns: slice, networks: Networks, members: list[SegmentationNet]
) -> np.ndarray:
    """The maps along a chain. Each view is encoded once, and kept while it is some view's neighbour."""
    kept: list[list[torch.Tensor]] = [[] for _ in members]
    probabilities = []
    for rows in np.array_split(chain, -(-len(chain) // VIEWS_PER_BATCH)):
        means = [torch.stack([_view(scan, view)[..., columns] for view in row]).mean(0) for row in rows]
        images, answers = torch.stack(means).to(networks.device), []
        for member, levels in zip(members, kept, strict=True):
            with fast_precision(networks.device):
                new = member.encode(images)
            levels[:] = (
                [torch.cat([old[1 - SHADOW_VIEWS :], more]) for old, more in zip(levels, new, strict=True)]
                if levels
                else new
            )
            if len(levels[0]) >= SHADOW_VIEWS:
                with fast_precision(networks.device):
                    maps = member.decode([level[None] for level in levels], images.shape[2:])[0].float()
                answers.append(torch.cat([maps[:, :1].sigmoid(), maps[:, 1:]], dim=1))
        if answers:
            probabilities.append(torch.stack(answers).mean(0).half().cpu().numpy())
    return np.concatenate(probabilities)


def shadow_maps(
    scan: Scan, needed: np.ndarray, networks: Networks, progress: Progress, radius_mm: float = np.inf
) -> Iterator[tuple[int, np.ndarray]]:
    """Each needed view's number, with its probabilities and any values stacked, in no particular order.

    Rays that pass well beyond `radius_mm` from the axis are not looked at, and get zeros.
    """
    reach, done, columns = SHADOW_VIEWS // 2, 0, _columns_within(scan.geometry, radius_mm)
    margins = (0, 0), (0, 0), (columns.start, scan.geometry.detector.columns - columns.stop)
    for chain in _chains(scan, needed):
        progress(done / needed.sum(), "Segmenting the leads' shadows")
        maps = networks.run(SHADOW_TASK, SegmentationNet, partial(_follow, scan, chain, columns, networks))
        yield from zip(
            chain[reach:-reach, chain.shape[1] // 2].tolist(), (np.pad(one, margins) for one in maps), strict=True
        )
        done += len(maps)


def masks_of(shadows: Shadows, views: np.ndarray, scan: Scan) -> np.ndarray:
    masks = np.zeros((len(views), *scan.geometry.shape[1:]), bool)
    for mask, view in zip(masks, views.tolist(), strict=True):
        mask.put(shadows.get(view, []), True)
    return masks


def largest_components(shadows: Shadows, needed: np.ndarray, scan: Scan) -> Shadows:
    """DyPAR's cleaning, in each unbroken run of views."""
    kept: Shadows = {}
    for run in runs_of(needed):
        labels, count = ndimage.label(masks_of(shadows, np.arange(run.start, run.stop), scan), np.ones((3, 3, 3)))
        if count:
            largest = np.bincount(labels[labels > 0]).argmax()
            kept |= {view: np.flatnonzero(image == largest) for view, image in enumerate(labels, run.start)}
    return kept


def fill_shadows(scan: Scan, shadows: Shadows, networks: Networks | None, progress: Progress) -> PatchedProjections:
    """By InpaintingNets, or without `networks` by inverse distance weighting."""
    patched = PatchedProjections(scan)
    for done, view in enumerate(views := sorted(view for view in shadows if len(shadows[view]))):
        progress(done / len(views), "Filling the shadows")
        measured, mask = _view(scan, view), masks_of(shadows, np.array([view]), scan)
        if networks is None:
            measured = torch.from_numpy(inverse_distance_weighting(measured.numpy(), mask))
        else:
            shaded = np.flatnonzero(mask.any(axis=(0, 1)))
            near = ..., slice(max(shaded[0] - INPAINTING_CONTEXT, 0), shaded[-1] + INPAINTING_CONTEXT)
            known = torch.from_numpy(~mask[near]).float()
            measured[near] = networks.mean(INPAINTING_TASK, InpaintingNet, measured[near][None], known[None])[0]
        patched.replace(view, mask, measured.numpy() * np.float32(scan.water_per_mm / WATER_PER_MM))
    return patched
