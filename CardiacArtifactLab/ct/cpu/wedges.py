"""Aperture-weighted back-projection of wedge-rebinned views, normalised over each direction's pi-partners.

`image[view, ray, row]` has a border of one pixel. The views of direction n are `starts[n]` up to `starts[n + 1]`.
A row of `views` is the cosine and sine of the ray normal, the source's radius and height, the height's change per
radian, the row level with the source, the detector distance in rows, and the view's weight. `rays` is the offset of
the first ray, their spacing, and 1 for a curved detector. `amplitudes[view, term]` is a value and its change per
radian; with no terms, nothing moves.
"""

import numpy as np

from ...core.kernels import kernel
from .resampling import add_bilinear, add_resampled, arctangent, range_within

APERTURE_EDGE = 0.15
"""The share of the rows, at either end, over which their weight falls."""
APERTURE_FLOOR = 1e-3
UNSEEN = -1e6
"""Added to a voxel for each direction that no view saw it from, so that it ends far below air."""
TILE = 16


@kernel
def back_project_wedges(
    volume: np.ndarray,
    grid: np.ndarray,
    views: np.ndarray,
    starts: np.ndarray,
    rays: np.ndarray,
    image: np.ndarray,
    fields: np.ndarray,
    amplitudes: np.ndarray,
) -> None:
    height, width, depth = volume.shape
    count, rows = image.shape[1:]
    one, zero, terms = np.float32(1), np.float32(0), fields.shape[2]
    line, cells = np.zeros(rows + 1, np.float32), np.empty(depth, np.int32)
    sums, weights, samples = np.empty(depth, np.float32), np.empty(depth, np.float32), np.empty(depth, np.float32)
    shares, moved = np.empty((3, depth), np.float32), np.empty((2, depth), np.float32)
    steepness, last_row = np.float32(1 / (APERTURE_EDGE * (rows - 2))), np.float32(rows - 1.001)
    per_ray, floor = one / rays[1], np.float32(APERTURE_FLOOR)
    for top, left, direction in np.ndindex(-(-height // TILE), -(-width // TILE), len(starts) - 1):
        for j in range(TILE * top, min(TILE * top + TILE, height)):
            for i in range(TILE * left, min(TILE * left + TILE, width)):
                x, y = grid[0] + np.float32(i) * grid[3], grid[1] + np.float32(j) * grid[4]
                for k in range(depth):
                    sums[k], weights[k] = zero, zero
                for view in range(starts[direction], starts[direction + 1]):
                    cos, sin, radius, source_z, climb, level_row, distance, weight = views[view]
                    offset = x * cos + y * sin
                    ray = (offset - rays[0]) * per_ray + one
                    if not 0 <= ray < count - 1:
                        continue
                    to_middle = np.sqrt(radius * radius - offset * offset)
                    fan = arctangent(offset / to_middle)
                    scale = distance / (to_middle - x * sin + y * cos) * (one if rays[2] else radius / to_middle)
                    bottom, rise = level_row + one + (grid[2] - source_z - climb * fan) * scale, grid[5] * scale
                    first, last = 0, depth
                    if bottom > 1.5 * rows or bottom + np.float32(depth) * rise < -0.5 * rows:
                        continue
                    if terms:
                        for k in range(depth):
                            moved[0, k], moved[1, k] = ray, bottom + np.float32(np.int32(k)) * rise
                        for term in range(terms):
                            amplitude = amplitudes[view, term, 0] + fan * amplitudes[view, term, 1]
                            for k in range(depth):
                                across = fields[j, i, term, 0, k] * cos + fields[j, i, term, 1, k] * sin
                                moved[0, k] += amplitude * per_ray * across
                                moved[1, k] += amplitude * scale * fields[j, i, term, 2, k]
                    else:
                        first, last = range_within(bottom, rise, last_row, depth)
                        for k in range(np.uint32(first), np.uint32(last)):
                            moved[1, k], samples[k] = bottom + np.float32(np.int32(k)) * rise, zero
                    for k in range(np.uint32(first), np.uint32(last)):
                        to_edge = min(moved[1, k], last_row - moved[1, k])
                        inside = min(max(to_edge * steepness, zero), one)
                        aperture = floor + inside * inside * (np.float32(3) - np.float32(2) * inside)
                        shares[2, k] = weight * aperture if to_edge >= 0 else zero
                        weights[k] += shares[2, k]
                    if terms:
                        for k in range(depth):
                            column = min(max(moved[0, k], zero), np.float32(count - 1.001))
                            row = min(max(moved[1, k], zero), last_row)
                            cells[k] = np.int32(column) * np.int32(rows) + np.int32(row)
                            shares[0, k] = column - np.float32(np.int32(column))
                            shares[1, k] = row - np.float32(np.int32(row))
                        add_bilinear(sums, 0, depth, image[view].reshape(-1), rows, cells, shares)
                    elif last > first:
                        cell = int(ray)
                        share = ray - np.float32(cell)
                        for n in range(rows):
                            line[n] = image[view, cell, n] + share * (image[view, cell + 1, n] - image[view, cell, n])
                        add_resampled(samples, first, last, line, bottom, rise)
                        for k in range(np.uint32(first), np.uint32(last)):
                            sums[k] += shares[2, k] * samples[k]
                for k in range(depth):
                    volume[j, i, k] += sums[k] / weights[k] if weights[k] > 0 else np.float32(UNSEEN)
