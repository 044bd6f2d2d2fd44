"""Following each vessel through several cardiac phases."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.centerline import Centerline
from ..physics.lattice import distance_mm

FARTHEST_MM = 20.0
"""A coronary moves up to about this far between phases."""


def _apart_mm(first: Centerline, second: Centerline) -> float:
    there, back = (
        distance_mm(a.points_mm, b.points_mm, 2 * FARTHEST_MM) for a, b in ((first, second), (second, first))
    )
    return float(there.mean() + back.mean()) / 2


def matched_across_phases(found: Mapping[str, Sequence[Centerline]]) -> dict[str, list[Centerline]]:
    """For each phase, the lines that are the same vessels as those of the longest tree, under that tree's names.

    A vessel that was not found in a phase is left out of that phase.
    """
    longest, matched = max(found.values(), key=lambda lines: sum(line.distances_mm[-1] for line in lines)), {}
    for phase, lines in found.items():
        costs_mm = np.array([[_apart_mm(known, line) for line in lines] for known in longest])
        pairs = zip(*linear_sum_assignment(np.minimum(costs_mm, FARTHEST_MM)), strict=True)
        same = [Centerline(longest[i].name, lines[j].points_mm) for i, j in pairs if costs_mm[i, j] < FARTHEST_MM]
        if same:
            matched[phase] = same
    return matched
