"""Parting a tree of vessels into centerlines that do not repeat each other."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from .centerline import Centerline

SHARED_WITHIN_MM = 0.5


def numbered(name: str, lines_mm: Sequence[np.ndarray]) -> list[Centerline]:
    return [Centerline(name if len(lines_mm) == 1 else f"{name} {n}", line) for n, line in enumerate(lines_mm, 1)]


def own_stretches(lines_mm: Sequence[np.ndarray]) -> list[np.ndarray]:
    """VMTK's lines all run from the root, so each but the longest keeps only the stretch that is its own."""
    kept: list[np.ndarray] = []
    covered: list[np.ndarray] = []
    for line in sorted((Centerline("", points) for points in lines_mm), key=lambda line: -line.distances_mm[-1]):
        own = np.arange(len(line.points_mm))
        if covered:
            own = own[KDTree(np.concatenate(covered)).query(line.points_mm)[0] > SHARED_WITHIN_MM]
        if len(own):
            kept.append(line.points_mm[max(own[0] - 1, 0) : own[-1] + 2])
            covered.append(line.resampled(SHARED_WITHIN_MM / 2).points_mm)
    return kept


def graph_of(points_mm: np.ndarray, edges: np.ndarray, cost_per_mm: np.ndarray | float = 1) -> sparse.csr_matrix:
    """`edges[n, 2]` are distinct pairs of point numbers."""
    lengths_mm = np.sqrt(sum(np.square(axis_mm[edges[:, 0]] - axis_mm[edges[:, 1]]) for axis_mm in points_mm.T.copy()))
    return sparse.csr_matrix((lengths_mm * cost_per_mm, tuple(edges.T)), (len(points_mm),) * 2)


def distances_from(graph: sparse.csr_matrix, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from its root, and the point before it on the way there, negative at a root."""
    return csgraph.dijkstra(graph, directed=False, indices=roots, return_predecessors=True, min_only=True)[:2]


def highest_of_each(parts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each part, the number of its point with the highest value."""
    order = np.lexsort((-values, parts))
    return order[np.unique(parts[order], return_index=True)[1]]


def far_ends(graph: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """The connected part of each point, and for each part a point at one of its far ends."""
    parts = csgraph.connected_components(graph, directed=False)[1]
    return parts, highest_of_each(parts, distances_from(graph, np.unique(parts, return_index=True)[1])[0])


def path_to_tree(tip: int, previous: np.ndarray, on_tree: np.ndarray) -> np.ndarray:
    """The points from the nearest one `on_tree`, or from the root, out to the tip."""
    path = [tip]
    while previous[path[-1]] >= 0 and not on_tree[path[-1]]:
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def joined(pieces_mm: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Short pieces, in any order and direction, joined where they share a point. The longest path comes first."""
    points_mm, numbers = np.unique(np.concatenate(pieces_mm).round(3), axis=0, return_inverse=True)
    pieces = np.split(numbers.ravel(), np.cumsum([len(piece) for piece in pieces_mm])[:-1])
    edges = np.concatenate([np.column_stack([piece[:-1], piece[1:]]) for piece in pieces])
    graph = graph_of(points_mm, np.unique(np.sort(edges), axis=0))
    distances_mm, previous = distances_from(graph, far_ends(graph)[1])
    on_tree, lines = np.zeros(len(points_mm), bool), []
    for tip in np.argsort(-distances_mm):
        if not on_tree[tip]:
            on_tree[path := path_to_tree(tip, previous, on_tree)] = True
            lines.append(points_mm[path])
    return lines
