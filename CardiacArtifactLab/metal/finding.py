"""From a probability in each voxel to whole leads: long connected runs, as labels and as curves."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..core.centerline import Centerline
from ..core.volume import Volume

FAINTEST = 0.2
CELL_MM, GAP_MM = 1.2, 4.5
SHORTEST_MM = 40.0
"""A lead reaches this far from end to end, unless the volume is thinner. A sternal wire does not."""
SHORTEST_BRANCH_MM = 14.0


@dataclass(frozen=True, eq=False)
class FoundLeads:
    """`points_mm` are spread over all of them, about `CELL_MM` apart."""

    labels: np.ndarray
    curves: list[Centerline]
    points_mm: np.ndarray


def _paths(points_mm: np.ndarray, graph: sparse.csr_array) -> list[np.ndarray]:
    """From the highest point, where leads enter the heart, to each far end. Leads that touch share that stretch."""
    root, tree = int(points_mm[:, 2].argmax()), KDTree(points_mm)
    away_mm, before = csgraph.dijkstra(graph, directed=False, indices=root, return_predecessors=True)
    paths: list[np.ndarray] = []
    visited = [root]
    while not paths or away_mm.max() > SHORTEST_BRANCH_MM:
        path = [int(away_mm.argmax())]
        while path[-1] != root:
            path.append(int(before[path[-1]]))
        visited += path
        # A shortest path cuts corners; the mean of what lies around it is the axis.
        axis_mm = np.array([points_mm[near].mean(axis=0) for near in tree.query_ball_point(points_mm[path[::-1]], 2.5)])
        even_mm = Centerline("", axis_mm).resampled(1.0).points_mm
        paths.append(ndimage.gaussian_filter1d(even_mm, 1.5, axis=0, mode="nearest"))
        away_mm = csgraph.dijkstra(graph, directed=False, indices=visited, min_only=True)
    return paths


def find_leads(probability: Volume) -> FoundLeads:
    """On a volume whose third axis is z. Labels cover where the probability is above a half."""
    voxels = np.nonzero(probability.array > FAINTEST)
    labels, values = np.zeros(probability.array.shape, np.uint8), probability.array[voxels]
    voxels_mm = probability.to_mm(np.column_stack(voxels[::-1]))
    if not len(values):
        return FoundLeads(labels, [], voxels_mm)
    cell_of = np.unique(voxels_mm // CELL_MM, axis=0, return_inverse=True)[1].ravel()
    cells_mm = (
        np.column_stack([np.bincount(cell_of, axis * values) for axis in voxels_mm.T])
        / np.bincount(cell_of, values)[:, None]
    )
    tree = KDTree(cells_mm)
    graph = tree.sparse_distance_matrix(
        tree, max(GAP_MM, 1.8 * probability.spacing_mm[2]), output_type="coo_matrix"
    ).tocsr()
    # Squaring makes a path follow the metal, and jump a gap only where it must.
    graph.data = np.maximum(graph.data, graph.data**2 / (2 * CELL_MM))
    count, group_of = csgraph.connected_components(graph, directed=False)
    sure = np.bincount(cell_of, values > 0.5) > 0
    needed_mm = float(np.clip(0.8 * probability.size[2] * probability.spacing_mm[2], 8, SHORTEST_MM))
    paths, kept = [], []
    for group in range(count):
        cells = np.flatnonzero(group_of == group)
        if sure[cells].mean() > 0.3 and np.linalg.norm(np.ptp(cells_mm[cells[sure[cells]]], axis=0)) >= needed_mm:
            kept.append(group)
            labels[tuple(axis[(group_of[cell_of] == group) & (values > 0.5)] for axis in voxels)] = min(len(kept), 255)
            paths += _paths(cells_mm[cells], graph[cells][:, cells])
    curves = [Centerline(f"Lead {number}", path) for number, path in enumerate(paths, 1)]
    return FoundLeads(labels, curves, cells_mm[np.isin(group_of, kept)])
