"""Following each vessel through several cardiac phases."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.centerline import Centerline
from ..physics.lattice import distance_mm
from ..results import MAIN_ARTERIES

FARTHEST_MM = 20.0
"""A coronary moves up to about this far between phases."""


def _apart_mm(first: Centerline, second: Centerline) -> float:
    there, back = (
        distance_mm(a.points_mm, b.points_mm, 2 * FARTHEST_MM) for a, b in ((first, second), (second, first))
    )
    return float(there.mean() + back.mean()) / 2


def matched_across_phases(found: Mapping[str, Sequence[Centerline]]) -> dict[str, list[Centerline]]:
    """For each phase, its main arteries, and the other lines that are those of the longest tree, under its names.

    A vessel that was not found in a phase is left out of that phase.
    """
    others = {phase: [line for line in lines if line.name not in MAIN_ARTERIES] for phase, lines in found.items()}
    longest, matched = max(others.values(), key=lambda lines: sum(line.distances_mm[-1] for line in lines)), {}
    for phase, lines in others.items():
        costs_mm = np.reshape(
            [[_apart_mm(known, line) for line in lines] for known in longest], (len(longest), len(lines))
        )
        pairs = zip(*linear_sum_assignment(np.minimum(costs_mm, FARTHEST_MM)), strict=True)
        same = [Centerline(longest[i].name, lines[j].points_mm) for i, j in pairs if costs_mm[i, j] < FARTHEST_MM]
        if same := [line for line in found[phase] if line.name in MAIN_ARTERIES] + same:
            matched[phase] = same
    return matched
