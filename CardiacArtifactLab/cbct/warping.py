"""Deforming a volume by weighted fields, and the derivatives of that.

As in the projectors, volumes are `[y, x, z]`. `fields[y, x, term, axis, z]` are in voxels along x, y and z, and say
where each voxel's tissue comes from. Only the lines of voxels at `lines[n] = (y, x)` are computed.
"""

import numpy as np

from ..core.kernels import inner_loop, kernel


@inner_loop
def _locate(
    shape: tuple, j: int, i: int, fields: np.ndarray, weights: np.ndarray, cells: np.ndarray, shares: np.ndarray
) -> None:
    """For one line: the flat index of each source's lowest neighbour, and its fractions along x, y and z."""
    height, width, depth = shape
    for k in range(depth):
        shares[0, k], shares[1, k], shares[2, k] = i, j, np.int32(k)
    for term in range(len(weights)):
        for axis in range(3):
            for k in range(depth):
                shares[axis, k] += weights[term] * fields[j, i, term, axis, k]
    zero = np.float32(0)
    for k in range(depth):
        x = min(max(shares[0, k], zero), np.float32(width - 1.001))
        y = min(max(shares[1, k], zero), np.float32(height - 1.001))
        z = min(max(shares[2, k], zero), np.float32(depth - 1.001))
        cells[k] = (np.int32(y) * np.int32(width) + np.int32(x)) * np.int32(depth) + np.int32(z)
        shares[0, k], shares[1, k], shares[2, k] = x - np.floor(x), y - np.floor(y), z - np.floor(z)


@kernel
def warp(image: np.ndarray, lines: np.ndarray, fields: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The deformed image, with the border of zeros that the ray tracer needs."""
    height, width, depth = image.shape
    flat, moved = image.reshape(-1), np.zeros((height + 2, width + 2, depth + 2), np.float32)
    cells, shares = np.empty(depth, np.uint32), np.empty((3, depth), np.float32)
    up, right, back = np.uint64(1), np.uint64(depth), np.uint64(width * depth)
    for n in range(len(lines)):
        j, i = lines[n, 0], lines[n, 1]
        _locate(image.shape, j, i, fields, weights, cells, shares)
        for k in range(depth):
            at, x, y, z = np.uint64(cells[k]), shares[0, k], shares[1, k], shares[2, k]
            a = flat[at] + z * (flat[at + up] - flat[at])
            b = flat[at + right] + z * (flat[at + right + up] - flat[at + right])
            at += back
            c = flat[at] + z * (flat[at + up] - flat[at])
            d = flat[at + right] + z * (flat[at + right + up] - flat[at + right])
            near, far = a + x * (b - a), c + x * (d - c)
            moved[j + 1, i + 1, k + 1] = near + y * (far - near)
    return moved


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

    `slopes[flat voxel, axis]` is the image's gradient. If it is empty, only the image is asked.
    """
    _, width, depth = errors.shape
    flat, one = to_image.reshape(-1), np.float32(1)
    cells, shares, forces = (
        np.empty(depth, np.uint32),
        np.empty((3, depth), np.float32),
        np.empty((3, depth), np.float32),
    )
    up, right, back = np.uint64(1), np.uint64(depth), np.uint64(width * depth)
    for n in range(len(lines)):
        j, i = lines[n, 0], lines[n, 1]
        _locate(errors.shape, j, i, fields, weights, cells, shares)
        for k in range(depth):
            at, x, y, z, error = np.uint64(cells[k]), shares[0, k], shares[1, k], shares[2, k], errors[j, i, k]
            force_x = force_y = force_z = np.float32(0)
            for place, part in (
                (at, error * (one - x) * (one - y)),
                (at + right, error * x * (one - y)),
                (at + back, error * (one - x) * y),
                (at + back + right, error * x * y),
            ):
                low, high = part - part * z, part * z
                flat[place] += low
                flat[place + up] += high
                if len(slopes):
                    force_x += low * slopes[place, 0] + high * slopes[place + up, 0]
                    force_y += low * slopes[place, 1] + high * slopes[place + up, 1]
                    force_z += low * slopes[place, 2] + high * slopes[place + up, 2]
            forces[0, k], forces[1, k], forces[2, k] = force_x, force_y, force_z
        for term in range(len(weights) if len(slopes) else 0):
            total = np.float32(0)
            for axis in range(3):
                for k in range(depth):
                    to_fields[j, i, term, axis, k] += weights[term] * forces[axis, k]
                    total += forces[axis, k] * fields[j, i, term, axis, k]
            to_weights[term] += total
