"""Voxel-driven cone-beam back-projection, its exact transpose, and its motion-compensated form.

`image` is the projections with a border of one pixel. Each sample is weighted by its magnification to the `power`
0 or 2. The other arguments are those of `rays`.
"""

import numpy as np

from ...core.kernels import kernel
from .resampling import add_bilinear, add_blended, arctangent, range_within, spread_resampled

TILE = 16


@kernel
def back_project(
    volume: np.ndarray,
    grid: np.ndarray,
    views: np.ndarray,
    pixels: np.ndarray,
    image: np.ndarray,
    power: int,
    transpose: bool,
) -> None:
    """Add `image` to `volume`; or, transposed, `volume` to `image`."""
    height, width, depth = volume.shape
    columns, rows = image.shape[1:]
    line, places = np.zeros(rows + 1, np.float32), np.empty((4, TILE * TILE), np.float32)
    voxels, flat = volume.reshape(-1), image.reshape(-1)
    per_column, per_row, curved = np.float32(1) / pixels[0], np.float32(1) / pixels[1], pixels[2] > 0
    for top, left in np.ndindex(-(-height // TILE), -(-width // TILE)):
        for view in range(len(views)):
            source_x, source_y, source_z, cos, sin, distance, foot_column, foot_row = views[view]
            for n in range(TILE * TILE):
                x = grid[0] + np.float32(left * TILE + (n & (TILE - 1))) * grid[3] - source_x
                y = grid[1] + np.float32(top * TILE + n // TILE) * grid[4] - source_y
                along, ahead = y * cos - x * sin, max(-x * cos - y * sin, np.float32(1))
                scale = distance / (np.sqrt(along * along + ahead * ahead) if curved else ahead)
                offset = distance * arctangent(along / ahead) if curved else along * scale
                places[0, n] = foot_column + np.float32(1) + offset * per_column
                places[1, n] = foot_row + np.float32(1) + (grid[2] - source_z) * scale * per_row
                places[2, n] = grid[5] * scale * per_row
                places[3, n] = scale * scale if power else np.float32(1)
            for n in range(TILE * TILE):
                j, i, column = top * TILE + n // TILE, left * TILE + (n & (TILE - 1)), places[0, n]
                if j >= height or i >= width or not 0 <= column < columns - 1:
                    continue
                cell, bottom, rise = int(column), places[1, n], places[2, n]
                far_weight = (column - np.float32(cell)) * places[3, n]
                near_weight = places[3, n] - far_weight
                first, last = 0, depth
                if bottom < 0 or bottom + rise * np.float32(depth) >= rows - 1:
                    first, last = range_within(bottom, rise, rows - 1, depth)
                if transpose:
                    line[:] = 0
                    spread_resampled(volume[j, i], first, last, line, bottom, rise)
                    for row in range(rows):
                        image[view, cell, row] += near_weight * line[row]
                        image[view, cell + 1, row] += far_weight * line[row]
                else:
                    near, at = (view * columns + cell) * rows, (j * width + i) * depth
                    weights = near_weight, far_weight
                    add_blended(voxels, at, (first, last), flat, (near, near + rows), weights, bottom, rise, line)


@kernel
def back_project_moving(
    volume: np.ndarray,
    grid: np.ndarray,
    views: np.ndarray,
    pixels: np.ndarray,
    image: np.ndarray,
    fields: np.ndarray,
    amplitudes: np.ndarray,
) -> None:
    """With power 2, and each voxel displaced by `amplitudes[view, term] @ fields[y, x, term, axis, z]`."""
    height, width, depth = volume.shape
    columns, rows = image.shape[1:]
    moved, shares = np.empty((3, depth), np.float32), np.empty((3, depth), np.float32)
    cells, one, zero = np.empty(depth, np.int32), np.float32(1), np.float32(0)
    per_column, per_row, curved = one / pixels[0], one / pixels[1], pixels[2] > 0
    last_column, last_row = np.float32(columns - 1.001), np.float32(rows - 1.001)
    for top, left in np.ndindex(-(-height // 8), -(-width // 8)):
        for view in range(len(views)):
            source_x, source_y, source_z, cos, sin, distance, foot_column, foot_row = views[view]
            flat = image[view].reshape(-1)
            for j in range(8 * top, min(8 * top + 8, height)):
                for i in range(8 * left, min(8 * left + 8, width)):
                    for k in range(depth):
                        moved[0, k] = grid[0] + np.float32(i) * grid[3] - source_x
                        moved[1, k] = grid[1] + np.float32(j) * grid[4] - source_y
                        moved[2, k] = grid[2] + np.float32(np.int32(k)) * grid[5] - source_z
                    for term, axis in np.ndindex(fields.shape[2:4]):
                        amplitude = amplitudes[view, term]
                        for k in range(depth):
                            moved[axis, k] += amplitude * fields[j, i, term, axis, k]
                    for k in range(depth):
                        x, y = moved[0, k], moved[1, k]
                        along, ahead = y * cos - x * sin, max(-x * cos - y * sin, one)
                        scale = distance / (np.sqrt(along * along + ahead * ahead) if curved else ahead)
                        offset = distance * arctangent(along / ahead) if curved else along * scale
                        column = min(max(foot_column + one + offset * per_column, zero), last_column)
                        row = min(max(foot_row + one + moved[2, k] * scale * per_row, zero), last_row)
                        cells[k] = np.int32(column) * np.int32(rows) + np.int32(row)
                        shares[0, k], shares[1, k] = (
                            column - np.float32(np.int32(column)),
                            row - np.float32(np.int32(row)),
                        )
                        shares[2, k] = scale * scale
                    add_bilinear(volume[j, i], 0, depth, flat, rows, cells, shares)
