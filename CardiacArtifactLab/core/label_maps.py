"""Centerlines along the middle of labelled arteries."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .centerline import Centerline, smoothed
from .errors import InputError, warn
from .trees import distances_from, far_ends, graph_of, highest_of_each, numbered, path_to_tree
from .volume import Volume

MAX_LABELS = 255
MAX_LABEL_VOXELS = 3_000_000
MAX_RADIUS_MM = 6.0
"""What is thicker is the aorta or a chamber."""
MIN_LENGTH_MM = 4.0


def _depths_mm(labels: Volume, voxels: np.ndarray) -> np.ndarray:
    """How far each of the x, y, z `voxels` is from the nearest that is not among them."""
    shape, around = labels.size + 2, np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]) + 1
    inside = np.ravel_multi_index(tuple(voxels.T + 1), tuple(shape))
    beside = [np.setdiff1d(np.ravel_multi_index(tuple((voxels + step).T), tuple(shape)), inside) for step in around]
    outside = np.transpose(np.unravel_index(np.unique(np.concatenate(beside)), tuple(shape))) - 1
    return KDTree(outside * labels.spacing_mm).query(voxels * labels.spacing_mm)[0]


def _trimmed(path: np.ndarray, points_mm: np.ndarray, depths_mm: np.ndarray) -> np.ndarray:
    """Without the last stretch, where the path leaves the middle for the rim of the vessel's end."""
    from_tip_mm = np.linalg.norm(points_mm[path] - points_mm[path[-1]], axis=1)
    inner = np.flatnonzero(from_tip_mm >= depths_mm[path][from_tip_mm < MAX_RADIUS_MM].max())
    return path[: inner.max(initial=0) + 1]


def _middle_lines(labels: Volume, voxels: np.ndarray, depths_mm: np.ndarray) -> list[np.ndarray]:
    """Cheapest paths that shun the walls, from each part's thickest end to the voxels that no path is near yet."""
    points_mm, edges = labels.to_mm(voxels), KDTree(voxels).query_pairs(1.8, output_type="ndarray")
    lengths, nearby = graph_of(points_mm, edges), KDTree(points_mm)
    costs = graph_of(points_mm, edges, depths_mm[edges].mean(axis=1) ** -4)

    def paths_from(roots: np.ndarray) -> list[np.ndarray]:
        previous, paths = distances_from(costs, roots)[1], []
        on_tree, covered = np.zeros((2, len(voxels)), bool)
        for tip in np.argsort(-distances_from(lengths, roots)[0]):
            if not covered[tip]:
                path = path_to_tree(tip, previous, on_tree)
                covered[np.concatenate(nearby.query_ball_point(points_mm[path], 1.5 * depths_mm[path] + 1.5))] = True
                # A branch starts in the middle of its parent, and must reach well beyond that one's wall.
                if Centerline("", points_mm[path]).distances_mm[-1] >= MIN_LENGTH_MM + depths_mm[path[0]]:
                    on_tree[path] = True
                    paths.append(path)
        return paths

    parts, roots = far_ends(lengths)
    thickness = np.zeros(len(voxels))
    for path in paths_from(roots):
        for end in (path, path[::-1]) if path[0] in roots else (path,):
            thickness[end[-1]] = depths_mm[end[-20:]].mean()
    roots, lines = highest_of_each(parts, thickness), []
    for path in paths_from(roots):
        if path[0] in roots:
            path = _trimmed(path[::-1], points_mm, depths_mm)[::-1]
        lines.append(smoothed(points_mm[_trimmed(path, points_mm, depths_mm)], max(labels.spacing_mm.max(), 0.7)))
    return lines


def centerlines_of_labels(labels: Volume, name: str, names: Mapping[int, str] | None = None) -> list[Centerline]:
    """Each branch of each label above 0. A label takes its entry in `names`, or else `name`."""
    array, centerlines = labels.array, []
    if not (array.min() >= 0 and array.max() < 2**16):
        raise InputError(f"{name} is an image, not a label map. Give a segmentation of the coronary arteries.")
    # Rounding also turns a map of probabilities into a mask.
    array = array if array.dtype.kind in "iu" else np.rint(array).astype(np.uint16)
    boxes = {value: box for value, box in enumerate(ndimage.find_objects(array), 1) if box}
    if len(boxes) >= MAX_LABELS:
        raise InputError(f"{name} has {len(boxes)} labels, like an image. Give a segmentation of the coronaries.")
    for value, box in boxes.items():
        own_name = (names or {}).get(value) or (name if len(boxes) == 1 else f"{name} label {value}")
        if np.count_nonzero(mask := array[box] == value) > MAX_LABEL_VOXELS:
            warn(f"{own_name} is too large for a coronary artery, and is left out.")
            continue
        voxels = (np.argwhere(mask) + [side.start for side in box])[:, ::-1]
        depths_mm = _depths_mm(labels, voxels)
        if (thick := depths_mm > MAX_RADIUS_MM).any():
            warn(f"Where {own_name} is over {2 * MAX_RADIUS_MM:g} mm thick, it is no coronary artery and is left out.")
            places_mm = voxels * labels.spacing_mm
            thin = np.isinf(KDTree(places_mm[thick]).query(places_mm, distance_upper_bound=1.8 * MAX_RADIUS_MM)[0])
            voxels, depths_mm = voxels[thin], depths_mm[thin]
        if len(voxels) > 1:
            centerlines += numbered(own_name, _middle_lines(labels, voxels, depths_mm))
    return centerlines
