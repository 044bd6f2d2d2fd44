"""From a map of ridges to a tree: cheapest paths along them, across gaps and seams."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...core.centerline import Centerline, runs_of, smoothed
from ...core.trees import distances_from, graph_of, highest_of_each, path_to_tree
from ...core.volume import Volume

SURE = 0.21
FAINT = 0.04
GAP_VOXELS = 3
"""A path may stray this far from a sure voxel, so it crosses gaps twice as wide."""
COVERED_MM = 4.5
LEAST_BRANCH_MM = 6.0
LEAST_TREE_MM = 10.0
"""Both are lengths weighted by the ridge's height."""
ROUND_TRIP_MM, OSTIA_APART_MM = 150.0, 35.0
SHORTEST_GAP_VOXELS, LOOK_VOXELS, STRAIGHT_COSINE = 3, 7, 0.5
SMOOTHING_MM = 1.5


def _worth_mm(path: np.ndarray, points_mm: np.ndarray, heights: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(points_mm[path], axis=0), axis=1) @ heights[path[1:]])


def _roots(costs: sparse.csr_matrix, points_mm: np.ndarray, to_base_mm: np.ndarray) -> np.ndarray:
    """Each part starts nearest to the base. The left and the right tree may meet at their ends, so a part that returns
    to the base after a long way round starts there too."""
    parts = csgraph.connected_components(costs, directed=False)[1]
    roots = highest_of_each(parts, -to_base_mm)
    returned = np.where(_along_mm(costs, points_mm, roots)[0] > ROUND_TRIP_MM, to_base_mm, np.inf)
    again = highest_of_each(parts, -returned)
    return np.union1d(roots, again[returned[again] < to_base_mm[roots] + OSTIA_APART_MM])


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


def link_ridges(ridges: Volume, base_mm: np.ndarray) -> list[list[Centerline]]:
    """The trees, the surest first. Each starts nearest to `base_mm`, and has its longest path first."""
    sure = ridges.array >= SURE
    near = ndimage.maximum_filter(sure, 2 * GAP_VOXELS + 1)
    voxels = np.argwhere(ndimage.binary_propagation(near, mask=near | (ridges.array >= FAINT)))
    if not len(voxels):
        return []
    points_mm, heights = ridges.to_mm(voxels[:, ::-1]), ridges.array[tuple(voxels.T)]
    edges, nearby = KDTree(voxels).query_pairs(1.8, output_type="ndarray"), KDTree(points_mm)
    costs = graph_of(points_mm, edges, (heights[edges].mean(axis=1) + 0.03) ** -2.0)
    crests = (sure & (ridges.array >= 0.8 * ndimage.maximum_filter(ridges.array, 3)))[tuple(voxels.T)]
    roots = _roots(costs, points_mm, np.where(crests, np.linalg.norm(points_mm - base_mm, axis=1), np.inf))
    along_mm, previous = _along_mm(costs, points_mm, roots)
    (on_tree, covered), tree_of = np.zeros((2, len(voxels)), bool), np.arange(len(voxels))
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
    worths_mm = {part: sum(_worth_mm(path, points_mm, heights) for path in paths) for part, paths in trees.items()}
    return [
        [Centerline("", smoothed(points_mm[path], SMOOTHING_MM)).resampled(1.0) for path in trees[part]]
        for part in sorted(trees, key=lambda part: -worths_mm[part])
        if worths_mm[part] >= LEAST_TREE_MM
    ]
