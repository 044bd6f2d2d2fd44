"""From a probability in each voxel to whole leads: long connected runs, as curves and as labels."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..core.centerline import Centerline
from ..core.volume import Volume

FAINTEST = 0.2
CELL_MM, GAP_MM, AXIS_MM = 1.2, 4.5, 2.5
SHORTEST_MM = 40.0
"""A lead reaches this far from end to end, unless the volume is thinner. A sternal wire does not."""
SHORTEST_BRANCH_MM, APART_MM = 9.0, 4.0
"""A further lead runs this long at this distance from the others."""
SIDE_BY_SIDE_MM = 25.0
"""Leads that share the vena cava lie within this distance of each other."""
TOUCHING_MM = 3.0


def points_of(curves: Sequence[Centerline]) -> np.ndarray:
    return np.concatenate([np.zeros((0, 3)), *(curve.resampled(1.0).points_mm for curve in curves)])


def named(courses_mm: Sequence[np.ndarray]) -> list[Centerline]:
    return [Centerline(f"Lead {number}", course_mm) for number, course_mm in enumerate(courses_mm, 1)]


def _metal_mm(points_mm: np.ndarray, graph: sparse.csr_array, starts: list[int]) -> np.ndarray:
    """How much metal lies along the cheapest way to each point. Gaps do not count, or a speck would pass for a tip."""
    before = csgraph.dijkstra(graph, directed=False, indices=starts, min_only=True, return_predecessors=True)[1]
    later = np.flatnonzero(before >= 0)
    steps_mm = np.minimum(np.linalg.norm(points_mm[later] - points_mm[before[later]], axis=1), 2 * CELL_MM)
    ways = sparse.csr_array((steps_mm, (later.astype(np.int32), before[later])), graph.shape)
    return np.asarray(csgraph.dijkstra(ways, directed=False, indices=starts, min_only=True))


def _entries(tree: KDTree, graph: sparse.csr_array, sure: np.ndarray) -> list[int]:
    """The highest end, where leads enter. Those that come through the top slice may do so side by side."""
    points_mm = tree.data
    far = int(_metal_mm(points_mm, graph, [int(points_mm[:, 2].argmin())]).argmax())
    away_mm = np.where(sure, _metal_mm(points_mm, graph, [far]), -1)
    around = tree.query_ball_point(points_mm, SHORTEST_BRANCH_MM)
    ends = [number for number in np.flatnonzero(sure).tolist() if away_mm[number] == away_mm[around[number]].max()]
    # An atrial hook may rise as high as a slab's top too, but the vena cava lies behind it.
    highest_mm = points_mm[[far, *ends], 2].max()
    top = max(
        (end for end in (far, *ends) if points_mm[end, 2] > highest_mm - APART_MM), key=lambda end: points_mm[end, 1]
    )
    if np.ptp(points_mm[:, 2]) < SIDE_BY_SIDE_MM or points_mm[top, 2] < points_mm[:, 2].max() - AXIS_MM:
        return [top]
    return [
        n
        for n in tree.query_ball_point(points_mm[top], SIDE_BY_SIDE_MM)
        if points_mm[n, 2] > points_mm[top, 2] - CELL_MM
    ]


def _routes(tree: KDTree, graph: sparse.csr_array, sure: np.ndarray, entries: list[int]) -> list[list[int]]:
    """From the entries to each far end. A route avoids the earlier ones, so leads share only where they touch."""
    points_mm, edges, away_mm = tree.data, graph.tocoo(), _metal_mm(tree.data, graph, entries)
    routes: list[list[int]] = []
    apart_mm, ends = np.full(len(points_mm), np.inf), sure.copy()
    while ends.any():
        tolls = np.where(apart_mm < APART_MM, 5, np.where(sure, 1, 2))
        tolled = sparse.csr_array(
            (edges.data * (tolls[edges.row] + tolls[edges.col]), (edges.row, edges.col)), graph.shape
        )
        before = csgraph.dijkstra(tolled, directed=False, indices=entries, min_only=True, return_predecessors=True)[1]
        route = [int(np.where(ends if routes else True, away_mm, -1).argmax())]
        ends[tree.query_ball_point(points_mm[route[0]], APART_MM)] = False
        while before[route[-1]] >= 0:
            route.append(int(before[route[-1]]))
        steps_mm = np.linalg.norm(np.diff(points_mm[route], axis=0), axis=1)
        if not routes or steps_mm[apart_mm[route[:-1]] > APART_MM].sum() > SHORTEST_BRANCH_MM:
            routes.append(route[::-1])
            apart_mm = np.minimum(apart_mm, KDTree(points_mm[route]).query(points_mm)[0])
            ends &= apart_mm > APART_MM + CELL_MM
    return routes


def _courses(points_mm: np.ndarray, weights: np.ndarray, graph: sparse.csr_array, sure: np.ndarray) -> list[np.ndarray]:
    tree, courses_mm = KDTree(points_mm), []
    for route in _routes(tree, graph, sure, _entries(tree, graph, sure)):
        # A shortest path cuts corners; the mean of what lies around it is the axis.
        axis_mm = points_mm[route]
        for _ in range(2):
            around = tree.query_ball_point(axis_mm, AXIS_MM)
            axis_mm = np.array([np.average(points_mm[near], 0, weights[near] ** 2) for near in around])
        even_mm = Centerline("", axis_mm).resampled(1.0).points_mm
        courses_mm.append(ndimage.gaussian_filter1d(even_mm, 1.5, axis=0, mode="nearest"))
    return courses_mm


def lead_courses(probability: Volume, gap_mm: float = GAP_MM) -> list[np.ndarray]:
    """The points of each long run, on a volume whose third axis is z. A run may have gaps."""
    voxels = np.nonzero(probability.array > FAINTEST)
    # In the volume's own rounded frame, so that equally short routes are chosen alike wherever it lies.
    values, voxels_mm = probability.array[voxels], np.transpose(voxels)[:, ::-1] * probability.spacing_mm.round(5)
    if not len(values):
        return []
    cell_of = np.unique(voxels_mm // CELL_MM, axis=0, return_inverse=True)[1].ravel()
    weights = np.bincount(cell_of, values)
    cells_mm = np.column_stack([np.bincount(cell_of, axis * values) for axis in voxels_mm.T]) / weights[:, None]
    tree, reach_mm = KDTree(cells_mm), max(gap_mm, 1.8 * probability.spacing_mm[2])
    graph = tree.sparse_distance_matrix(tree, reach_mm, output_type="coo_matrix").tocsr()
    # Cubing makes a path follow the metal, and jump a gap only where it must.
    graph.data = np.maximum(graph.data, graph.data**3 / (2 * CELL_MM) ** 2)
    count, group_of = csgraph.connected_components(graph, directed=False)
    is_sure = np.bincount(cell_of, values > 0.5) > 0
    needed_mm = float(np.clip(0.8 * probability.size[2] * probability.spacing_mm[2], 8, SHORTEST_MM))
    courses_mm = []
    for cells in (np.flatnonzero(group_of == group) for group in range(count)):
        sure = cells[is_sure[cells]]
        if len(sure) > 0.1 * len(cells) and np.linalg.norm(np.ptp(cells_mm[sure], axis=0)) >= needed_mm:
            courses_mm += _courses(cells_mm[cells], weights[cells], graph[cells][:, cells], is_sure[cells])
    return [probability.to_mm(course_mm / probability.spacing_mm) for course_mm in courses_mm]


def lead_labels(probability: Volume, curves: Sequence[Centerline], within_mm: float) -> np.ndarray:
    """A number for each group of touching curves, where the probability near them is above a half."""
    labels, voxels = np.zeros(probability.array.shape, np.uint8), np.nonzero(probability.array > 0.5)
    if curves and len(voxels[0]):
        tree = KDTree(points_of(curves))
        groups = csgraph.connected_components(tree.sparse_distance_matrix(tree, TOUCHING_MM), directed=False)[1]
        nearest = tree.query(probability.to_mm(np.array(voxels)[::-1].T), distance_upper_bound=within_mm)[1]
        labels[voxels] = np.append(np.minimum(groups + 1, 255), 0)[nearest]
    return labels
