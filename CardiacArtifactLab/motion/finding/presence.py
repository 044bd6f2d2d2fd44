"""Checking that a centerline follows a vessel."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, special

from ...core.centerline import runs_of, tangents
from ...core.errors import warn
from ...core.volume import Volume, slab
from ..networks.ensembles import MotionNetworks
from ..networks.patches import compress
from ..networks.stacks import cut_patch
from ..networks.trace_network import NORMALS, OFFSETS_MM
from ..results import VesselScores

EVERY_POINTS = 3
FARTHEST_MM = 6.0
"""A centerline through a torn vessel may be several millimetres from the vessel's middle."""
SHORTEST_MISS_POINTS = 10


def on_vessel(coarse: Volume, seams: list[int], points_mm: np.ndarray, networks: MotionNetworks) -> np.ndarray:
    """Which points of a centerline, 1 mm apart, have a vessel near them. Only a long miss counts."""
    stacks = [slab(coarse, slice(*ends)) for ends in pairwise([0, *seams, len(coarse.array)])]
    looked_mm = points_mm[::EVERY_POINTS]
    numbers = np.searchsorted(seams, coarse.to_index(looked_mm)[:, 2] + 0.5, "right")
    patches_hu = [cut_patch(stacks[n], at_mm) for n, at_mm in zip(numbers, looked_mm, strict=True)]
    reading = networks.read(compress(np.stack(patches_hu)))
    # A trace is flat as far as the network doubts the vessel, which would draw a plain mean toward the middle.
    places_mm = special.softmax(2 * reading.trace.numpy(), axis=2) @ OFFSETS_MM @ NORMALS * 2 / len(NORMALS)
    off_mm = np.linalg.norm(np.cross(np.pad(places_mm, [(0, 0), (0, 1)]), tangents(points_mm)[::EVERY_POINTS]), axis=1)
    seen = special.expit(reading.presence.numpy()) * (off_mm < FARTHEST_MM)
    missed = ndimage.uniform_filter1d(seen.repeat(EVERY_POINTS)[: len(points_mm)], 3 * EVERY_POINTS) < 0.4
    found = np.ones(len(points_mm), bool)
    for run in runs_of(missed):
        found[run] = run.stop - run.start < SHORTEST_MISS_POINTS
    return found


def warn_about_misses(vessels: list[VesselScores]) -> None:
    misses = [
        f"'{vessel.name}' from {vessel.distance_mm[run][0]:.0f} to {vessel.distance_mm[run][-1]:.0f} mm"
        for vessel in vessels
        if vessel.on_vessel is not None
        for run in runs_of(~vessel.on_vessel)
    ]
    if misses:
        warn(
            f"No vessel was seen along the centerline {', '.join(misses)}, so there it has no motion score. Unless "
            "the artery is occluded, trace it there through a few points, or move the centerline onto it."
        )
