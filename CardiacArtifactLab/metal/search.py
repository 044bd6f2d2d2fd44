"""Searching a whole volume for leads, on coarse voxels; and the user's changes to what is found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.resampling import resampled
from ..anatomy.vessels import distance_to_spheres
from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.parallel import on_the_pool_alone
from ..core.progress import Progress
from ..core.volume import AIR_HU, Volume, slab
from ..learning.inference import Networks
from ..learning.ridge_network import mark_ridges
from .linking import SIDE_BY_SIDE_MM, lead_courses, named
from .networks import CLIP_HU, FINDER_TASK, FINDER_VOXEL_MM, compress_coarse
from .pulse_generator import find_generator_mm

CANDIDATE_HU, CONTEXT_MM = 1200.0, 30.0
"""Only slices this near to something this bright are searched."""
GAP_MM, SURE_RIDGE, SURE_SHARE, COMPANION_SHARE = 8.0, 0.5, 0.6, 0.4
BODY_HU, ROOM_AIR_HU, SKIN_MM = -500.0, -950.0, 6.0
BLOOD_PERCENTILE, ABOVE_BLOOD_HU = 99.0, 200.0
DOUBT_GAIN, GENERATOR_GAIN = 1.5, 3.0
"""A patient with a pulse generator has a lead, so if none is found, a much fainter one is offered."""


class Search(NamedTuple):
    """The leads are numbered through, the sure ones first."""

    sure: list[Centerline]
    doubtful: list[Centerline]
    generator_mm: np.ndarray | None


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


def _searched(upright: Volume) -> Volume | None:
    """The slices near anything bright enough, in the finder's voxels."""
    if not len(bright := np.flatnonzero([plane.max() > CANDIDATE_HU for plane in upright.array])):
        return None
    margin = round(CONTEXT_MM / upright.spacing_mm[2])
    return _coarse(slab(upright, slice(max(bright[0] - margin, 0), bright[-1] + margin + 1)))


def _is_on_skin(course_mm: np.ndarray, coarse: Volume) -> bool:
    """Whether it mostly runs beside the air around the patient. The finder sees too little to tell that from lung."""
    voxels = np.rint(coarse.to_index(course_mm)).astype(int).clip(0, coarse.size - 1)
    beside, reach = np.zeros(len(voxels), bool), round(SKIN_MM / FINDER_VOXEL_MM)
    for number in np.unique(voxels[:, 2]):
        outside = ~ndimage.binary_fill_holes((plane_hu := coarse.array[number]) > BODY_HU)
        # In a small field of view it is lung that reaches the border, or padding.
        if len(air_hu := plane_hu[outside & (plane_hu > AIR_HU + 1)]) and np.median(air_hu) < ROOM_AIR_HU:
            rows = voxels[:, 2] == number
            beside[rows] = ndimage.maximum_filter(outside, 2 * reach + 1)[voxels[rows, 1], voxels[rows, 0]]
    return bool(beside.mean() > 0.5)


def _outshining_blood(coarse: Volume) -> Volume:
    """By how many HU each place outshines the scan's own blood. A coronary can look like a dim lead, but for this."""
    blood_hu = np.percentile(ndimage.minimum_filter(coarse.array[::2, ::2, ::2], 3), BLOOD_PERCENTILE)
    return coarse.with_array(ndimage.maximum_filter(coarse.array, 3) - blood_hu)


def _metal_courses(ridges: Volume, excess: Volume) -> list[np.ndarray]:
    return [mm for mm in lead_courses(ridges, GAP_MM) if np.median(excess.nearest_values(mm)) > ABOVE_BLOOD_HU]


def _likely_courses(ridges: Volume, courses_mm: list[np.ndarray]) -> list[np.ndarray]:
    """A lead is of one make from end to end, so it must look like one for most of its length."""
    if not courses_mm:
        return []
    crests = ridges.with_array(ndimage.maximum_filter(ridges.array, 2))
    shares = [np.mean(crests.nearest_values(course_mm) > SURE_RIDGE) for course_mm in courses_mm]
    if not (sure_mm := [mm for mm, share in zip(courses_mm, shares, strict=True) if share > SURE_SHARE]):
        return []
    # Leads come in company, and blur each other where they run together, so that stretch may be missing.
    sure, pairs = KDTree(np.concatenate(sure_mm)), zip(courses_mm, shares, strict=True)
    return [mm for mm, share in pairs if share > COMPANION_SHARE and sure.query(mm)[0].min() < SIDE_BY_SIDE_MM]


def _doubtful_courses(ridges: Volume, excess: Volume, sure_mm: list[np.ndarray], gain: float) -> list[np.ndarray]:
    """What else would be a lead if the finder were bolder by this factor."""
    bolder = np.minimum(gain * ridges.array, 1)
    for course_mm in sure_mm:
        bolder[distance_to_spheres(ridges, course_mm, np.zeros(len(course_mm)), GAP_MM) < GAP_MM] = 0
    return _likely_courses(ridges := ridges.with_array(bolder), _metal_courses(ridges, excess))


@on_the_pool_alone()
def search_leads(upright: Volume, networks: Networks, progress: Progress) -> Search:
    if (coarse := _searched(upright)) is None:
        return Search([], [], None)
    marks = mark_ridges(
        coarse.array, compress_coarse, FINDER_TASK, networks, lambda done: progress(done, "Looking for leads")
    )
    ridges, excess, generator_mm = coarse.with_array(marks), _outshining_blood(coarse), find_generator_mm(coarse)
    sure_mm = _likely_courses(ridges, [mm for mm in _metal_courses(ridges, excess) if not _is_on_skin(mm, coarse)])
    doubtful_mm = _doubtful_courses(
        ridges, excess, sure_mm, DOUBT_GAIN if sure_mm or generator_mm is None else GENERATOR_GAIN
    )
    leads = named(sure_mm + doubtful_mm)
    return Search(leads[: len(sure_mm)], leads[len(sure_mm) :], generator_mm)


def chosen_leads(
    search: Search, skip: Sequence[int], treat: Sequence[int], add: Sequence[Centerline], image: Volume
) -> tuple[list[Centerline], list[Centerline], list[Centerline]]:
    """The leads to treat, those skipped, and those that stay in doubt. Each keeps its number in every run."""
    found = dict(enumerate(search.sure + search.doubtful, 1))
    for numbers, verb in ((skip, "skipped"), (treat, "treated")):
        for number in numbers:
            if number not in found:
                raise InputError(
                    f"Lead {number} cannot be {verb}: {len(found)} were found, numbered from 1. Leave it out."
                )
    if both := sorted({*skip} & {*treat}):
        raise InputError(f"Lead {both[0]} cannot be both skipped and treated. Choose one.")
    for curve in add:
        if curve.distances_mm[-1] < 1 or not image.contains(curve.resampled(1.0).points_mm).any():
            raise InputError(f"'{curve.name}' is no curve through the volume. Draw it along the lead, or leave it out.")
    doubted = [number for number in found if number > len(search.sure) and number not in (*skip, *treat)]
    treated = [curve for number, curve in found.items() if number not in (*skip, *doubted)]
    marked = [Centerline(f"Marked lead {number}", curve.points_mm) for number, curve in enumerate(add, 1)]
    return treated + marked, [found[number] for number in sorted({*skip})], [found[number] for number in doubted]
