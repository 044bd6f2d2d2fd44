"""Moving voxels by a smooth displacement, without blurring them.

Linear interpolation on a grid shifted by 0.21 voxels is about as sharp as cubic, for an eighth of the work (Blu,
Thévenaz and Unser, Linear interpolation revitalized, 2004).
"""

from typing import Any

import numpy as np

from ...core.kernels import kernel

GRID_SHIFT = 0.21


def interpolation_values(array: np.ndarray) -> np.ndarray:
    """What `add_warped` must be given for `array` itself to come out where nothing moves."""
    values = array.astype(np.float32, order="C")
    _prefilter(values)
    return values


@kernel
def _prefilter(values: np.ndarray) -> None:
    depth, height, width = values.shape
    back = np.float32(GRID_SHIFT / (1 - GRID_SHIFT))
    for k in range(depth):
        for j in range(height):
            for i in range(1, width):
                values[k, j, i] += back * (values[k, j, i] - values[k, j, i - 1])
            if j:
                for i in range(width):
                    values[k, j, i] += back * (values[k, j, i] - values[k, j - 1, i])
        if k:
            for j in range(height):
                for i in range(width):
                    values[k, j, i] += back * (values[k, j, i] - values[k - 1, j, i])


@kernel
def add_warped(
    total: np.ndarray, values: np.ndarray, first: int, shifts: np.ndarray, cell: int, wanted: np.ndarray, gain: float
) -> None:
    """Add to `total` the slices of `values` from `first` on, each voxel read where `shifts[axis, z, y, x]` points.

    Shifts are in voxels, at every `cell` voxels of each slice. Only the `wanted` cells are done.
    """
    depth, height, width = values.shape
    flat, plane, row = values.ravel(), np.uint32(height * width * (depth > 1)), np.uint32(width)
    last = np.array([width - 1.001, height - 1.001, max(depth - 1.001, 0)], np.float32)
    at = np.empty((3, shifts.shape[3] * cell), np.float32)
    along, part = np.empty(shifts.shape[3] * cell, np.uint32), np.arange(cell).astype(np.float32) / np.float32(cell)
    for k in range(len(total)):
        for j in range(height):
            b = j // cell
            cells: Any = np.flatnonzero(wanted[k, b])
            if not len(cells):
                continue
            late, start, stop = part[j % cell], cells[0] * cell, min(cells[-1] * cell + cell, width)
            for axis in range(3):
                near, far, line = shifts[axis, k, b], shifts[axis, k, b + 1], at[axis]
                for a in range(cells[0], cells[-1] + 1):
                    left = near[a] + late * (far[a] - near[a])
                    step = near[a + 1] + late * (far[a + 1] - near[a + 1]) - left + np.float32(cell * (axis == 0))
                    left += np.float32((a * cell, j, first + k)[axis] - GRID_SHIFT)
                    for i in range(cell):
                        line[a * cell + i] = min(max(left + step * part[i], np.float32(0)), last[axis])
            xs, ys, zs = at[0, start:stop], at[1, start:stop], at[2, start:stop]
            for i in range(stop - start):
                x0, y0, z0 = np.int32(xs[i]), np.int32(ys[i]), np.int32(zs[i])
                along[i] = (z0 * np.int32(height) + y0) * np.int32(width) + x0
                xs[i], ys[i], zs[i] = xs[i] - np.float32(x0), ys[i] - np.float32(y0), zs[i] - np.float32(z0)
            out, one, scale = total[k, j, start:stop], np.uint32(1), np.float32(gain)
            for a in cells:
                for n in range(np.uint32(a * cell - start), np.uint32(min(a * cell + cell, width) - start)):
                    p, x = along[n], xs[n]
                    q, r, s = p + row, p + plane, p + plane + row
                    c0, c1 = flat[p] + x * (flat[p + one] - flat[p]), flat[q] + x * (flat[q + one] - flat[q])
                    c2, c3 = flat[r] + x * (flat[r + one] - flat[r]), flat[s] + x * (flat[s + one] - flat[s])
                    below, above = c0 + ys[n] * (c1 - c0), c2 + ys[n] * (c3 - c2)
                    out[n] += scale * (below + zs[n] * (above - below))


def wanted_cells(weight: np.ndarray) -> np.ndarray:
    """The cells `[z, y, x]` at one of whose corners a weight is not 0."""
    rows = (weight[:, 1:] != 0) | (weight[:, :-1] != 0)
    return rows[:, :, 1:] | rows[:, :, :-1]
