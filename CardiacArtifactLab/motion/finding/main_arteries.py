"""The three main arteries: each is the best path along the ridges of its groove, outward from the aorta."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ...core.centerline import Centerline, runs_of
from ...core.parallel import threaded_map
from ...core.trees import distances_from, path_to_tree
from ...core.volume import Volume
from ..networks.outline_network import GROOVE_MM
from ..physics.lattice import distance_mm
from ..results import MAIN_ARTERIES
from .linking import FAINT, SURE, ridge_graph, ridge_line
from .outline import HeartOutline

IN_GROOVE, GROOVE_CORE = 0.12, 0.4
OUTSIDE_WORTH = 0.1
"""What a ridge counts beyond the groove, against 1 in its middle. The groove is only roughly known, so its square root
is taken, and a long artery at its edge wins over a short branch in its middle."""
TOLL = 0.06
"""Each millimetre costs this much, so a line crosses a gap only if enough artery follows it."""
LEAST_WORTH_MM = 1.5
ORIGIN_MM, SHARED_MM = 3.0, 3.0
BESIDE_MM, LOOP_MM = 8.0, 30.0
LEAST_GAP_MM, LONG_GAPS_MM = 2.0, 12.0
LEAST_SHARE = 0.45
"""An artery that runs along less of its groove is much too short. The end of a groove may have no artery."""


class _Ways(NamedTuple):
    """The cheapest ways from an artery's origin: for each point, the one before it and what that step gains.

    `outward` numbers the points that can be reached, each after the one before it.
    """

    points_mm: np.ndarray
    previous: np.ndarray
    gains_mm: np.ndarray
    outward: np.ndarray


def _ways(ridges: Volume, beside_ridges: np.ndarray, groove: np.ndarray, aorta_mm: np.ndarray) -> _Ways | None:
    heights, core = ridges.array, groove > GROOVE_CORE
    if not core.any():
        return None
    along_ridges = beside_ridges & (groove > IN_GROOVE / 4)
    voxels = np.argwhere((groove > IN_GROOVE) & (heights > FAINT / 4) | along_ridges | core)
    points_mm, heights, groove = ridges.to_mm(voxels[:, ::-1]), heights[tuple(voxels.T)], groove[tuple(voxels.T)]
    # A slab may lack the aorta, which then lies above it.
    away_mm = distance_mm(points_mm, aorta_mm, 999) if len(aorta_mm) else -points_mm[:, 2]
    origin = np.where(
        groove > IN_GROOVE, np.log((heights + FAINT) * (groove + 1e-6)) - away_mm / ORIGIN_MM, -np.inf
    ).argmax()
    graph = ridge_graph(voxels, points_mm, heights * np.sqrt(groove + OUTSIDE_WORTH))
    costs, previous = distances_from(graph, np.array([origin]))
    steps_mm = np.linalg.norm(points_mm - points_mm[np.maximum(previous, 0)], axis=1) * (previous >= 0)
    gains_mm = steps_mm * (np.minimum(heights, 2 * SURE) * (np.sqrt(groove) + OUTSIDE_WORTH) - TOLL)
    return _Ways(points_mm, previous, gains_mm, np.argsort(costs)[: np.isfinite(costs).sum()])


def _best_path(ways: _Ways, taken_mm: np.ndarray) -> np.ndarray:
    """Its points in mm. It may start some way from the aorta, and has none if the groove holds no artery.

    It may follow an artery that is `taken`, but gains nothing by that.
    """
    points_mm, previous, gains_mm, outward = ways
    gains_mm = gains_mm * (distance_mm(points_mm, taken_mm, SHARED_MM) >= SHARED_MM)
    worths = [0.0] * len(points_mm)
    for point, before, gain_mm in zip(
        *(part.tolist() for part in (outward, previous[outward], gains_mm[outward])), strict=True
    ):
        if (worth_mm := gain_mm + (worths[before] if before >= 0 else 0.0)) > 0:
            worths[point] = worth_mm
    worths_mm = np.array(worths)
    if worths_mm.max() < LEAST_WORTH_MM:
        return np.zeros((0, 3))
    return _without_return(points_mm[path_to_tree(int(worths_mm.argmax()), previous, worths_mm == 0)])


def _without_return(path_mm: np.ndarray) -> np.ndarray:
    """A path that comes back beside itself has changed to a vein or a branch, and ends at its turn."""
    along_mm, apart_mm = Centerline("", path_mm).distances_mm, cdist(path_mm, path_mm)
    returns = np.argwhere((apart_mm < BESIDE_MM) & (along_mm[:, None] - along_mm > LOOP_MM))
    if not len(returns):
        return path_mm
    back, out = returns[0]
    return path_mm[: out + apart_mm[out, out:back].argmax() + 1]


def main_arteries(ridges: Volume, outline: HeartOutline) -> list[Centerline]:
    """Those that are found. The LAD includes the left main stem, and the LCX starts where it leaves the LAD."""
    lines: list[Centerline] = []
    beside_ridges, aorta_mm = ndimage.maximum_filter(ridges.array > FAINT, 3), outline.points_mm("aorta")
    all_ways = threaded_map(
        lambda name: _ways(ridges, beside_ridges, outline.on(name, ridges), aorta_mm), MAIN_ARTERIES
    )
    for name, ways in zip(MAIN_ARTERIES, all_ways, strict=True):
        taken_mm = np.concatenate([np.zeros((0, 3)), *(line.points_mm for line in lines)])
        if ways and len(path_mm := _best_path(ways, taken_mm)) > 1:
            lines.append(ridge_line(name, path_mm))
    return lines


def missing_arteries(lines: list[Centerline], ridges: Volume, outline: HeartOutline) -> dict[str, str]:
    """A sentence for each main artery that is absent, much too short for its groove, or linked across long gaps."""
    found, faults = {line.name: line for line in lines}, {}
    marks = ridges.with_array(ndimage.maximum_filter(ridges.array, 3) >= SURE / 2)
    for name in MAIN_ARTERIES:
        groove_mm = outline.points_mm(name, GROOVE_CORE)
        if (line := found.get(name)) is None:
            faults[name] = f"The {name} was not found" + ("." if len(groove_mm) else ", and may lie outside the scan.")
            continue
        seen, along_mm = marks.nearest_values(line.points_mm), line.distances_mm
        reached = distance_mm(groove_mm, line.points_mm[seen], 99) < 2 * GROOVE_MM
        gaps_mm = [along_mm[run][[0, -1]] for run in runs_of(~seen) if np.ptp(along_mm[run]) >= LEAST_GAP_MM]
        if reached.sum() < LEAST_SHARE * len(reached):
            length_mm, percent = seen.mean() * along_mm[-1], 100 * reached.mean()
            faults[name] = f"Only {length_mm:.0f} mm of the {name} were found, along {percent:.0f} % of its groove."
        elif np.diff(gaps_mm).sum() >= LONG_GAPS_MM:
            stretches = " and ".join(f"from {start:.0f} to {stop:.0f} mm" for start, stop in gaps_mm)
            faults[name] = f"The {name} was not found {stretches} along its line, which is only a guess there."
    return faults
