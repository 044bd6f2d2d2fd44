"""An asymmetric analytic phantom, with exact line integrals. It shares no code with the projectors."""

from dataclasses import replace

import numba
import numpy as np

WATER = 0.02
# Centre, semi-axes, and added HU. No mirror or swap of axes maps it onto itself.
PARTS = np.array(
    [
        [4, -3, 0, 62, 50, 400, 1000],
        [25, 10, 4, 14, 12, 11, 400],
        [-22, 18, -5, 12, 15, 10, -300],
        [-8, -27, 3, 16, 10, 12, 150],
    ],
    float,
)


@numba.njit(cache=True, fastmath=True)
def _integrate(out, parts, shifts, sources, normals, along, ahead, up):
    for view, row, column in np.ndindex(out.shape):
        cos, sin = normals[view]
        ray = (
            -ahead[view, column] * cos - along[view, column] * sin,
            -ahead[view, column] * sin + along[view, column] * cos,
            up[view, row],
        )
        total = 0.0
        for number, part in enumerate(parts):
            a = b = c = 0.0
            for axis in range(3):
                start = (sources[view, axis] - part[axis] - shifts[view, number, axis]) / part[3 + axis]
                rate = ray[axis] / part[3 + axis]
                a, b, c = a + rate * rate, b + start * rate, c + start * start
            total += part[6] * 2 * np.sqrt(max(b * b - a * (c - 1), 0)) / a
        out[view, row, column] = total * np.sqrt(ray[0] ** 2 + ray[1] ** 2 + ray[2] ** 2) * WATER / 1000


def project(geometry, parts=PARTS, shifts_mm=0.0, rays=3):
    """Each pixel averages some `rays` across its width. `shifts_mm[view, part, 3]` moves the parts."""
    offsets = (np.arange(rays) + 0.5) / rays - 0.5
    return (
        sum(_rays(replace(geometry, centre_column=geometry.centre_column + n), parts, shifts_mm) for n in offsets)
        / rays
    )


def attenuation(grid):
    """The phantom per mm, each voxel averaged over eight places."""
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) / 2
    return (sum(sample(replace(grid, origin_mm=grid.to_mm(corner)))[0] for corner in corners) / 8000 + 1) * WATER


def _rays(geometry, parts, shifts_mm):
    """Follows docs/geometry.md."""
    detector, distance = geometry.detector, geometry.detector_distance_mm
    cos, sin = np.cos(np.radians(geometry.angles_deg)), np.sin(np.radians(geometry.angles_deg))
    sideways, outward, raised = geometry.source_shift_mm.T
    radius = geometry.source_distance_mm + outward
    sources = np.column_stack(
        [radius * cos - sideways * sin, radius * sin + sideways * cos, geometry.table_mm + raised]
    )
    along = (np.arange(detector.columns) - geometry.centre_column[:, None]) * detector.column_mm
    along, ahead = (
        (distance * np.sin(along / distance), distance * np.cos(along / distance))
        if detector.curved
        else (along, distance + 0 * along)
    )
    up = (np.arange(detector.rows) - geometry.centre_row[:, None]) * detector.row_mm - raised[:, None]
    out, shifts = np.empty(geometry.shape, np.float32), shifts_mm + np.zeros((len(cos), len(parts), 3))
    _integrate(
        out,
        parts,
        shifts,
        sources,
        np.column_stack([cos, sin]),
        along - sideways[:, None],
        ahead + outward[:, None],
        up,
    )
    return out


def sample(grid, parts=PARTS, margin_mm=5.0):
    """The phantom in HU on a grid, and its flat regions: inside the body and `margin_mm` from every surface."""
    points = grid.to_mm(np.moveaxis(np.indices(grid.array.shape)[::-1], 0, -1))

    def within(part, grown_mm):
        return np.square((points - part[:3]) / (part[3:6] + grown_mm)).sum(axis=-1) < 1

    values_hu = sum(part[6] * within(part, 0) for part in parts) - 1000
    flat = within(parts[0], -2 * margin_mm) & np.all(
        [within(p, margin_mm) == within(p, -margin_mm) for p in parts], axis=0
    )
    return values_hu.astype(np.float32), flat
