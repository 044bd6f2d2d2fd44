"""From a probability in each voxel to whole leads: long connected runs, as labels and as curves."""

from dataclasses import dataclass
from itertools import product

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
AROUND_MM, WIDEST_MM2, BLOOD_HU = 6.0, 14.0, (-150, 700)
"""Two leads of 3 mm side by side have this cross-section, and blood or muscle these values."""
DIRECTIONS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])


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


def _free_length_mm(image: Volume, cells_mm: np.ndarray, metal_mm3: np.ndarray) -> float:
    """How far a thin run lies in blood. A cable lies on the skin, and a vein of dense contrast is mostly thick."""
    near = KDTree(cells_mm).query_ball_point(cells_mm, AROUND_MM)
    section_mm2 = np.array([metal_mm3[cells].sum() for cells in near]) / (2 * AROUND_MM)
    if np.average(section_mm2 < WIDEST_MM2, weights=metal_mm3) < 0.5:
        return 0.0
    around_mm = cells_mm[:, None] + AROUND_MM * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
    around_hu = image.nearest_values(around_mm.reshape(-1, 3)).reshape(len(cells_mm), -1)
    in_blood = ((around_hu > BLOOD_HU[0]) & (around_hu < BLOOD_HU[1])).mean(axis=1) > 0.6
    return float((metal_mm3 / section_mm2)[in_blood].sum())


def likely_voxels(probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The z, y and x indices `[3, n]` of the voxels that may belong to a lead, and their probabilities."""
    voxels = np.nonzero(probability > FAINTEST)
    return np.array(voxels), probability[voxels]


def find_leads(probability: Volume, image: Volume | None = None) -> FoundLeads:
    """On a volume whose third axis is z. Labels cover where the probability is above a half.

    With the `image`, a run must also be thin, and lie free in blood for part of its length.
    """
    return leads_among(probability, *likely_voxels(probability.array), image)


def leads_among(grid: Volume, voxels: np.ndarray, values: np.ndarray, image: Volume | None) -> FoundLeads:
    """As `find_leads`, from the likely voxels alone."""
    labels, voxels_mm = np.zeros(grid.array.shape, np.uint8), grid.to_mm(voxels[::-1].T)
    if not len(values):
        return FoundLeads(labels, [], voxels_mm)
    cell_of = np.unique(voxels_mm // CELL_MM, axis=0, return_inverse=True)[1].ravel()
    cells_mm = (
        np.column_stack([np.bincount(cell_of, axis * values) for axis in voxels_mm.T])
        / np.bincount(cell_of, values)[:, None]
    )
    tree = KDTree(cells_mm)
    graph = tree.sparse_distance_matrix(tree, max(GAP_MM, 1.8 * grid.spacing_mm[2]), output_type="coo_matrix").tocsr()
    # Squaring makes a path follow the metal, and jump a gap only where it must.
    graph.data = np.maximum(graph.data, graph.data**2 / (2 * CELL_MM))
    count, group_of = csgraph.connected_components(graph, directed=False)
    metal_mm3 = np.bincount(cell_of, values > 0.5) * grid.spacing_mm.prod()
    needed_mm = float(np.clip(0.8 * grid.size[2] * grid.spacing_mm[2], 8, SHORTEST_MM))
    paths, kept = [], []
    for group in range(count):
        cells = np.flatnonzero(group_of == group)
        sure = cells[metal_mm3[cells] > 0]
        if len(sure) <= 0.3 * len(cells) or np.linalg.norm(np.ptp(cells_mm[sure], axis=0)) < needed_mm:
            continue
        if image is None or _free_length_mm(image, cells_mm[sure], metal_mm3[sure]) >= needed_mm / 2:
            kept.append(group)
            labels[tuple(axis[(group_of[cell_of] == group) & (values > 0.5)] for axis in voxels)] = min(len(kept), 255)
            paths += _paths(cells_mm[cells], graph[cells][:, cells])
    curves = [Centerline(f"Lead {number}", path) for number, path in enumerate(paths, 1)]
    return FoundLeads(labels, curves, cells_mm[np.isin(group_of, kept)])
