"""Joseph's ray-driven projector and its exact transpose.

`grid` is the origin, then the spacing, of a volume that has a border of zeros. `pixels` is the column pitch, the row
pitch, and 1 for a curved detector. `views` are the rows of `Geometry.vectors`.
"""

import numpy as np

from ...core.kernels import kernel
from .resampling import add_blended, range_within, spread_resampled


@kernel
def _mark_filled(lines: np.ndarray, filled: np.ndarray) -> None:
    """Rays skip the lines of voxels that hold nothing but air."""
    for n in range(len(lines)):
        count = 0
        for k in range(lines.shape[1]):
            count += lines[n, k] != 0
        filled[n] = count > 0


@kernel
def trace_rays(
    volume: np.ndarray, grid: np.ndarray, views: np.ndarray, pixels: np.ndarray, sums: np.ndarray, transpose: bool
) -> None:
    """Write the line integrals of `volume` to `sums`; or, transposed, add `sums` along the rays to `volume`."""
    height, width, depth = volume.shape
    rows = sums.shape[2]
    line, lengths, total = np.empty(depth + 1, np.float32), np.empty(rows, np.float32), np.empty(rows, np.float32)
    line[depth] = 0  # Rounding may reach one sample past the end.
    rise_rate = pixels[1] / grid[5]
    flat, filled = volume.reshape(-1), np.ones(height * width, np.bool_)
    if not transpose:
        _mark_filled(volume.reshape(height * width, depth), filled)
    for view, column in np.ndindex(sums.shape[:2]):
        source_x, source_y, source_z, cos, sin, distance, foot_column, foot_row = views[view]
        along, ahead = (column - foot_column) * pixels[0], distance
        if pixels[2]:
            along, ahead = distance * np.sin(along / distance), distance * np.cos(along / distance)
        ray_x, ray_y = -ahead * cos - along * sin, -ahead * sin + along * cos
        x, y, z = (source_x - grid[0]) / grid[3], (source_y - grid[1]) / grid[4], (source_z - grid[2]) / grid[5]
        steps_x = abs(ray_x / grid[3]) > abs(ray_y / grid[4])
        main, cross, count, limit = (x, y, width, height) if steps_x else (y, x, height, width)
        main_rate, cross_rate = (ray_x / grid[3], ray_y / grid[4]) if steps_x else (ray_y / grid[4], ray_x / grid[3])
        for row in range(rows):
            lengths[row] = np.sqrt(ray_x**2 + ray_y**2 + ((row - foot_row) * pixels[1]) ** 2) / abs(main_rate)
            total[row] = sums[view, column, row] * lengths[row] if transpose else 0
        for plane in range(1, count - 1):
            reach = (plane - main) / main_rate
            position = cross + reach * cross_rate
            if reach <= 0 or not 0 <= position < limit - 1:
                continue
            cell = int(position)
            near = cell * width + plane if steps_x else plane * width + cell
            far = near + (width if steps_x else 1)
            if not (filled[np.uint64(near)] | filled[np.uint64(far)]):
                continue
            share = np.float32(position - cell)
            rise = np.float32(reach * rise_rate)
            bottom = np.float32(z - foot_row * rise)
            first, last = range_within(bottom, rise, depth - 1, rows)
            if transpose:
                line[:] = 0
                spread_resampled(total, first, last, line, bottom, rise)
                for k in range(depth):
                    flat[np.uint64(near * depth + k)] += (1 - share) * line[k]
                    flat[np.uint64(far * depth + k)] += share * line[k]
            else:
                lines, weights = (near * depth, far * depth), (np.float32(1) - share, share)
                add_blended(total, 0, (first, last), flat, lines, weights, bottom, rise, line)
        if not transpose:
            for row in range(rows):
                sums[view, column, row] = total[row] * lengths[row]
