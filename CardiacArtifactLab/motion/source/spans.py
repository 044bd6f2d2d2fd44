"""Dividing a very long scan between its vessels, so that only one part at a time takes working memory."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.centerline import Centerline
from ...core.volume import Volume, reorient

MOST_VOXELS = 100_000_000
"""In the slices between a span's lowest and highest point, unless its vessels leave no gap."""
LEAST_GAP_MM = 16.0


class Span(NamedTuple):
    """Upright slices, the numbers of the centerlines in them, and the shares of the work before and after it."""

    slices: slice
    lines: list[int]
    start: float
    stop: float


def spans_of(volume: Volume, centerlines: Sequence[Centerline]) -> list[Span]:
    """From the feet up. They meet halfway between vessels, so vessels that overlap in height stay together."""
    upright = reorient(volume)
    heights = [upright.to_index(line.points_mm)[:, 2] for line in centerlines]
    lows, highs = (np.array([bound(part) for part in heights]) for bound in (np.min, np.max))
    groups: list[list[int]] = []
    for number in np.argsort(lows, kind="stable").tolist():
        if not groups or lows[number] > highs[groups[-1]].max() + LEAST_GAP_MM / upright.spacing_mm[2]:
            groups.append([])
        groups[-1].append(number)
    merged = groups[:1]
    for group in groups[1:]:
        if (highs[group].max() - lows[merged[-1]].min()) * upright.array[0].size <= MOST_VOXELS:
            merged[-1] += group
        else:
            merged.append(group)
    middles = [round((highs[below].max() + lows[above].min()) / 2) for below, above in pairwise(merged)]
    cuts, count = [0, *middles, len(upright.array)], len(merged)
    return [Span(slice(*cuts[n : n + 2]), sorted(merged[n]), n / count, (n + 1) / count) for n in range(count)]
