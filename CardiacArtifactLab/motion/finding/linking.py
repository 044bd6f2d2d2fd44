"""From a map of ridges to branches: cheapest paths along them, across gaps and seams."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...core.centerline import Centerline, runs_of, smoothed
from ...core.trees import distances_from, graph_of, highest_of_each, path_to_tree
from ...core.volume import Volume
from ..physics.lattice import distance_mm

SURE = 0.21
FAINT = 0.04
GAP_VOXELS = 3
"""A path may stray this far from a sure voxel, so it crosses gaps twice as wide."""
COVERED_MM = 4.5
LEAST_BRANCH_MM = 6.0
LEAST_TREE_MM = 10.0
"""Both are lengths weighted by the ridge's height."""
SHORTEST_GAP_VOXELS, LOOK_VOXELS, STRAIGHT_COSINE = 3, 7, 0.5
SMOOTHING_MM = 1.5


def _worth_mm(path: np.ndarray, points_mm: np.ndarray, heights: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(points_mm[path], axis=0), axis=1) @ heights[path[1:]])


def ridge_graph(voxels: np.ndarray, points_mm: np.ndarray, heights: np.ndarray) -> sparse.csr_matrix:
    """Neighbouring voxels are linked, and cheaply where the ridge is high."""
    numbers = np.full(np.ptp(voxels, axis=0) + 3, -1, np.int32)
    at = np.ravel_multi_index(tuple((voxels - voxels.min(axis=0) + 1).T), numbers.shape)
    numbers.flat[at] = range(len(at))
    onward = (np.argwhere(np.ones((3, 3, 3)))[14:] - 1) @ numbers.strides // numbers.itemsize
    others = numbers.ravel()[at[:, None] + onward]
    edges = np.column_stack([np.nonzero(others >= 0)[0], others[others >= 0]])
    return graph_of(points_mm, edges, ((heights[edges[:, 0]] + heights[edges[:, 1]]) / 2 + 0.03) ** -2.0)


def ridge_line(name: str, path_mm: np.ndarray) -> Centerline:
    return Centerline(name, smoothed(path_mm, SMOOTHING_MM)).resampled(1.0)


def _along_mm(costs: sparse.csr_matrix, points_mm: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length of each point's cheapest path from a root, and the point before it."""
    previous = distances_from(costs, roots)[1]
    links = np.column_stack([np.flatnonzero(previous >= 0), previous[previous >= 0]])
    return distances_from(graph_of(points_mm, links), roots)[0], previous


def _pieces(path: np.ndarray, points_mm: np.ndarray, heights: np.ndarray) -> list[np.ndarray]:
    """The path cut at each gap that it does not cross straight: there it has jumped to another vessel."""
    pieces, start = [], 0
    for gap in runs_of(heights[path] < SURE):
        ends = np.clip([gap.start - LOOK_VOXELS, gap.start - 1, gap.stop, gap.stop + LOOK_VOXELS], 0, len(path) - 1)
        legs_mm = np.diff(points_mm[path[ends]], axis=0)
        before, across, after = legs_mm / (np.linalg.norm(legs_mm, axis=1, keepdims=True) + 1e-9)
        straight = min(before @ after, before @ across, across @ after) > STRAIGHT_COSINE
        if gap.stop - gap.start >= SHORTEST_GAP_VOXELS and not straight:
            pieces.append(path[start : gap.start])
            start = gap.stop
    return [*pieces, path[start:]]


def link_branches(ridges: Volume, mains: Sequence[Centerline], base_mm: np.ndarray) -> list[Centerline]:
    """The branches of each main artery, in their order from its origin.

    Then come the vessels that join none, the surest first. Those start nearest to `base_mm`.
    """
    sure, seeds = ridges.array >= SURE, np.zeros(ridges.array.shape, int)
    mains_mm = np.concatenate([np.zeros((0, 3)), *(line.points_mm for line in mains)])
    names = [line.name for line in mains for _ in line.points_mm]
    seeds[tuple(np.clip(np.rint(ridges.to_index(mains_mm)), 0, ridges.size - 1).astype(int).T[::-1])] = range(
        1, len(names) + 1
    )
    near = ndimage.maximum_filter(sure | (seeds > 0), 2 * GAP_VOXELS + 1)
    if not len(voxels := np.argwhere(ndimage.binary_propagation(near, mask=near | (ridges.array >= FAINT)))):
        return []
    points_mm, heights, seed = ridges.to_mm(voxels[:, ::-1]), ridges.array[tuple(voxels.T)], seeds[tuple(voxels.T)]
    costs, nearby, on_tree = ridge_graph(voxels, points_mm, heights), KDTree(points_mm), seed > 0
    crests = (sure & (ridges.array >= 0.8 * ndimage.maximum_filter(ridges.array, 3)))[tuple(voxels.T)]
    parts = csgraph.connected_components(costs, directed=False)[1]
    tops = highest_of_each(parts, np.where(crests, -np.linalg.norm(points_mm - base_mm, axis=1), -np.inf))
    along_mm, previous = _along_mm(
        costs, points_mm, np.r_[np.flatnonzero(on_tree), tops[~np.isin(parts[tops], parts[on_tree])]]
    )
    covered, tree_of = distance_mm(points_mm, mains_mm, 99) < COVERED_MM, np.arange(len(voxels))
    trees: dict[int, list[np.ndarray]] = {}
    for tip in np.flatnonzero(crests)[np.argsort(-along_mm[crests])]:
        if not covered[tip]:
            path, fresh = path_to_tree(tip, previous, on_tree), heights * ~covered
            if _worth_mm(path, points_mm, fresh) >= LEAST_BRANCH_MM:
                on_tree[path] = True
                covered[np.concatenate(nearby.query_ball_point(points_mm[path], COVERED_MM))] = True
                for piece in filter(len, _pieces(path, points_mm, heights)):
                    tree_of[piece] = tree_of[piece[0]]
                    if _worth_mm(piece, points_mm, fresh) >= LEAST_BRANCH_MM / 2:
                        trees.setdefault(tree_of[piece[0]], []).append(piece)
    worths_mm = {root: sum(_worth_mm(path, points_mm, heights) for path in paths) for root, paths in trees.items()}
    return [
        ridge_line(f"{names[seed[root] - 1]} branch" if seed[root] else "Vessel", points_mm[path])
        for root in sorted(trees, key=lambda root: (not seed[root], seed[root], -worths_mm[root]))
        if seed[root] or worths_mm[root] >= LEAST_TREE_MM
        for path in trees[root]
    ]
