"""Deforming a volume by weighted fields, and the derivatives of that.

As in the projectors, volumes are `[y, x, z]`. `fields[y, x, term, axis, z]` are in voxels along x, y and z, and say
where each voxel's tissue comes from. Only the lines of voxels at `lines[n] = (y, x)` are computed.
"""

import numpy as np

from ..core.kernels import inner_loop, kernel
from ..core.lanes import LANES, counting, load, spread, store
from ..core.trilinear import add_located, locate, room_for


@inner_loop
def _locate(shape: tuple, j: int, i: int, fields: np.ndarray, weights: np.ndarray, places: tuple) -> None:
    """The sources of one line's voxels."""
    (_, width, depth), shares = shape, places[1]
    rest, first = depth - depth % LANES, (j * width + i) * len(weights) * 3 * depth
    for k in range(0, rest, LANES):
        x, y, z = spread(i), spread(j), counting() + k
        for term in range(len(weights)):
            at, weight = first + term * 3 * depth + k, weights[term]
            x, y = x + weight * load(fields, at), y + weight * load(fields, at + depth)
            z += weight * load(fields, at + 2 * depth)
        locate(places, k, shape, z, x, y)
    if rest < depth:
        for k in range(rest, depth):
            along, across, up = np.float32(i), np.float32(j), np.float32(k)
            for term in range(len(weights)):
                along += weights[term] * fields[j, i, term, 0, k]
                across += weights[term] * fields[j, i, term, 1, k]
                up += weights[term] * fields[j, i, term, 2, k]
            shares[0, k], shares[1, k], shares[2, k] = up, along, across
        length = shares.shape[1]
        locate(places, rest, shape, load(shares, rest), load(shares, length + rest), load(shares, 2 * length + rest))


@kernel
def warp(image: np.ndarray, lines: np.ndarray, fields: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The deformed image, with the border of zeros that the ray tracer needs."""
    height, width, depth = image.shape
    moved, places = np.zeros((height + 2, width + 2, depth + 2), np.float32), room_for(depth)
    flat = moved.reshape(-1)
    for n in range(len(lines)):
        j, i = lines[n, 0], lines[n, 1]
        _locate(image.shape, j, i, fields, weights, places)
        add_located(flat, ((j + 1) * (width + 2) + i + 1) * (depth + 2) + 1, depth, image, places, 1)
    return moved


def slopes_of(image: np.ndarray) -> np.ndarray:
    """The gradient `[y, x, z, axis]`, with a fourth axis of zeros so that two neighbours fill the lanes."""
    return np.stack([*np.gradient(image, axis=(1, 0, 2)), np.zeros_like(image)], axis=-1)


@kernel
def pull_back(
    errors: np.ndarray,
    slopes: np.ndarray,
    lines: np.ndarray,
    fields: np.ndarray,
    weights: np.ndarray,
    to_image: np.ndarray,
    to_fields: np.ndarray,
    to_weights: np.ndarray,
) -> None:
    """Add to the last three what `errors` of the deformed image ask of them.

    `slopes` are those of `slopes_of`. If they are empty, only the image is asked.
    """
    _, width, depth = errors.shape
    flat, places, parts = to_image.reshape(-1), room_for(depth), np.empty((4, depth), np.float32)
    (cells, shares), pairs, forces = places, np.empty(depth * LANES, np.float32), np.empty((3, depth), np.float32)
    corners, one = (0, depth, width * depth, width * depth + depth), np.float32(1)
    all_forces, given, asked = forces.reshape(-1), fields.reshape(-1), to_fields.reshape(-1)
    for n in range(len(lines)):
        j, i = lines[n, 0], lines[n, 1]
        _locate(errors.shape, j, i, fields, weights, places)
        for k in range(depth):
            x, far = shares[1, k], errors[j, i, k] * shares[2, k]
            near = errors[j, i, k] - far
            parts[0, k], parts[1, k], parts[2, k], parts[3, k] = near * (one - x), near * x, far * (one - x), far * x
        for k in range(depth):
            lowest, z, pair = cells[k], shares[0, k], spread(0)
            for corner in range(4):
                at, part = lowest + corners[corner], parts[corner, k]
                flat[np.uint64(at)] += part - part * z
                flat[np.uint64(at + 1)] += part * z
                if len(slopes):
                    pair += part * load(slopes, 4 * at)
            store(pairs, k * LANES, pair)
        if not len(slopes):
            continue
        for k in range(depth):
            for axis in range(3):
                low, high = pairs[np.uint64(k * LANES + axis)], pairs[np.uint64(k * LANES + 4 + axis)]
                forces[axis, k] = low + shares[0, k] * (high - low)
        for term in range(len(weights)):
            first, total = ((j * width + i) * len(weights) + term) * 3 * depth, np.float32(0)
            for k in range(forces.size):
                at = np.uint64(first + k)
                asked[at] += weights[term] * all_forces[k]
                total += all_forces[k] * given[at]
            to_weights[term] += total
