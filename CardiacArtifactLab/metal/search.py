"""Searching a whole volume for leads, on coarse voxels; and the user's changes to what is found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.resampling import resampled
from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.volume import AIR_HU, Volume, slab
from ..learning.inference import Networks
from ..learning.ridge_network import mark_ridges
from .linking import SIDE_BY_SIDE_MM, lead_courses, named
from .networks import CLIP_HU, FINDER_TASK, FINDER_VOXEL_MM, compress_coarse

CANDIDATE_HU, CONTEXT_MM = 1200.0, 30.0
"""Only slices this near to something this bright are searched."""
GAP_MM, SURE_RIDGE, SURE_SHARE, COMPANION_SHARE = 8.0, 0.5, 0.6, 0.4


def _coarse(upright: Volume) -> Volume:
    """Fine voxels are first averaged in whole blocks, a few slices at a time, which is fast and takes no memory."""
    block = np.minimum(np.maximum(0.9 * FINDER_VOXEL_MM / upright.spacing_mm, 1).astype(int), upright.size)
    (across, down, deep), (width, height, depth) = block, upright.size // block
    means_hu = np.empty((depth, height, width), np.float32)
    for number, plane_hu in enumerate(means_hu):
        sums_hu = np.clip(upright.array[number * deep :][:deep].astype(np.float32), AIR_HU, CLIP_HU).sum(axis=0)
        sums_hu = sum(sums_hu[first::down][:height] for first in range(down))
        plane_hu[:] = sum(sums_hu[:, first::across][:, :width] for first in range(across)) / block.prod()
    means = Volume(means_hu, (upright.spacing_mm * block).round(5))
    coarse = resampled(means, [FINDER_VOXEL_MM] * 3)
    origin_mm = upright.to_mm((block - 1) / 2) + upright.direction @ coarse.origin_mm
    return replace(coarse, origin_mm=origin_mm, direction=upright.direction)


def lead_ridges(upright: Volume, networks: Networks, progress: Progress) -> Volume | None:
    """From 0 to 1, how surely each coarse voxel lies in the middle of a lead; None if nothing is bright enough."""
    if not len(bright := np.flatnonzero([plane.max() > CANDIDATE_HU for plane in upright.array])):
        return None
    margin = round(CONTEXT_MM / upright.spacing_mm[2])
    coarse = _coarse(slab(upright, slice(max(bright[0] - margin, 0), bright[-1] + margin + 1)))
    return coarse.with_array(
        mark_ridges(
            coarse.array, compress_coarse, FINDER_TASK, networks, lambda done: progress(done, "Looking for leads")
        )
    )


def search_leads(upright: Volume, networks: Networks, progress: Progress) -> list[Centerline]:
    """A lead is of one make from end to end, so it must look like one for most of its length."""
    if (ridges := lead_ridges(upright, networks, progress)) is None:
        return []
    crests = ridges.with_array(ndimage.maximum_filter(ridges.array, 2))
    courses_mm = lead_courses(ridges, GAP_MM)
    shares = [np.mean(crests.nearest_values(course_mm) > SURE_RIDGE) for course_mm in courses_mm]
    if not (sure_mm := [mm for mm, share in zip(courses_mm, shares, strict=True) if share > SURE_SHARE]):
        return []
    # Leads come in company, and blur each other where they run together, so that stretch may be missing.
    sure = KDTree(np.concatenate(sure_mm))
    pairs = zip(courses_mm, shares, strict=True)
    return named([mm for mm, share in pairs if share > COMPANION_SHARE and sure.query(mm)[0].min() < SIDE_BY_SIDE_MM])


def edited(
    found: Sequence[Centerline], skip: Sequence[int], add: Sequence[Centerline], image: Volume
) -> list[Centerline]:
    """The found leads keep their numbers, so that these mean the same in every run."""
    for number in skip:
        if number not in range(1, len(found) + 1):
            raise InputError(
                f"Lead {number} cannot be skipped: {len(found)} were found, numbered from 1. Leave it out."
            )
    for curve in add:
        if curve.distances_mm[-1] < 1 or not image.contains(curve.resampled(1.0).points_mm).any():
            raise InputError(f"'{curve.name}' is no curve through the volume. Draw it along the lead, or leave it out.")
    return [curve for number, curve in enumerate(found, 1) if number not in skip] + [
        Centerline(f"Marked lead {number}", curve.points_mm) for number, curve in enumerate(add, 1)
    ]
