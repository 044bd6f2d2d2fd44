"""Moving voxels by a smooth displacement, without blurring them.

Linear interpolation on a grid shifted by 0.21 voxels is about as sharp as cubic, for an eighth of the work (Blu,
Thévenaz and Unser, Linear interpolation revitalized, 2004).
"""

import numpy as np

from ...core.kernels import kernel
from ...core.lanes import LANES, load
from ...core.trilinear import add_located, locate, room_for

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
    (_, height, width), flat = values.shape, total.reshape(-1)
    places, length, parts = room_for(width), width + LANES, np.arange(cell).astype(np.float32) / np.float32(cell)
    # For a run of cells: where its first row of voxels is read, and how that changes up to the next cells.
    start, change = np.zeros((3, length), np.float32), np.zeros((3, length), np.float32)
    for k, b in np.ndindex(len(total), -(-height // cell)):
        count = 0
        for a in range(-(-width // cell)):
            if not wanted[k, b, a]:
                continue
            for axis in range(3):
                near, far = shifts[axis, k, b, a], shifts[axis, k, b + 1, a]
                near_step, far_step = shifts[axis, k, b, a + 1] - near, shifts[axis, k, b + 1, a + 1] - far
                origin = np.float32((a * cell, b * cell, first + k)[axis] - GRID_SHIFT)
                along, down = np.float32(cell * (axis == 0)), np.float32(cell * (axis == 1))
                for i in range(min(cell, width - a * cell)):
                    start[axis, count + i] = origin + near + (near_step + along) * parts[i]
                    change[axis, count + i] = down + far - near + (far_step - near_step) * parts[i]
            end = min(a * cell + cell, width)
            count += end - a * cell
            if end < width and wanted[k, b, a + 1]:
                continue
            for j in range(min(cell, height - b * cell)):
                for i in range(0, count, LANES):
                    x = load(start, i) + parts[j] * load(change, i)
                    y = load(start, length + i) + parts[j] * load(change, length + i)
                    z = load(start, 2 * length + i) + parts[j] * load(change, 2 * length + i)
                    locate(places, i, values.shape, x, y, z)
                add_located(flat, (k * height + b * cell + j) * width + end - count, count, values, places, gain)
            count = 0


def wanted_cells(weight: np.ndarray) -> np.ndarray:
    """The cells `[z, y, x]` at one of whose corners a weight is not 0."""
    rows = (weight[:, 1:] != 0) | (weight[:, :-1] != 0)
    return rows[:, :, 1:] | rows[:, :, :-1]
