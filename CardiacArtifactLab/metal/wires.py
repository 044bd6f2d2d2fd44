"""Thin metal as chains of cylinders, and its exact shadow in any geometry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.vessels import distance_to_spheres
from ..core.geometry import Geometry
from ..core.kernels import kernel
from ..core.scan import WATER_PER_MM
from ..core.volume import Volume

STEP_MM = 0.8
SUBRAYS = (-0.25, 0.25)


@dataclass(frozen=True, eq=False)
class Wire:
    """Points about `STEP_MM` apart, as `frames_mm[frame, point, 3]`, each with a radius and a density.

    A time is a position among the frames, from 0 to 1. A still wire has one frame.
    """

    frames_mm: np.ndarray
    radii_mm: np.ndarray
    densities_hu: np.ndarray

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """`[time, point, 3]`, or `[point, 3]` for one time."""
        position = np.clip(times, 0, 1) * (len(self.frames_mm) - 1)
        before, after = (self.frames_mm[bound(position).astype(int)] for bound in (np.floor, np.ceil))
        return before + (position % 1)[..., None, None] * (after - before)

    def moved(self, centre_mm: np.ndarray, frame: np.ndarray | None = None) -> "Wire":
        """The wire in coordinates whose origin is `centre_mm` and whose axes are the columns of `frame`."""
        return replace(self, frames_mm=(self.frames_mm - centre_mm) @ (np.eye(3) if frame is None else frame))


@kernel
def _chord_mm(start: tuple, axis: tuple, length_mm: float, radius_mm: float, ray: tuple) -> float:
    """The length within a cylinder of the line from the origin along the unit vector `ray`."""
    ray_along = ray[0] * axis[0] + ray[1] * axis[1] + ray[2] * axis[2]
    nearest = ray[0] * start[0] + ray[1] * start[1] + ray[2] * start[2]
    x, y, z = nearest * ray[0] - start[0], nearest * ray[1] - start[1], nearest * ray[2] - start[2]
    along = x * axis[0] + y * axis[1] + z * axis[2]
    a, b = max(1 - ray_along**2, 1e-12), -along * ray_along
    discriminant = b * b - a * (x * x + y * y + z * z - along**2 - radius_mm**2)
    if discriminant <= 0:
        return 0.0
    root, rate = np.sqrt(discriminant), ray_along if abs(ray_along) > 1e-9 else 1e-9
    first_cap, second_cap = -along / rate, (length_mm - along) / rate
    enter, leave = max((-b - root) / a, min(first_cap, second_cap)), min((-b + root) / a, max(first_cap, second_cap))
    return max(leave - enter, 0.0)


@kernel
def _add_shadow(
    sums: np.ndarray, views: np.ndarray, pixels: tuple, points_mm: np.ndarray, radii_mm: np.ndarray, per_mm: np.ndarray
) -> None:
    column_mm, row_mm, curved = pixels
    for view, n in np.ndindex(len(views), points_mm.shape[1] - 1):
        source_x, source_y, source_z, cos, sin, distance, foot_column, foot_row = views[view]
        x, y, z = points_mm[view, n]
        dx, dy, dz = points_mm[view, n + 1, 0] - x, points_mm[view, n + 1, 1] - y, points_mm[view, n + 1, 2] - z
        x, y, z = x - source_x, y - source_y, z - source_z
        length_mm = max(np.sqrt(dx * dx + dy * dy + dz * dz), 1e-9)
        # From here on the axes are: along the columns, toward the detector, and z.
        start = (y * cos - x * sin, -x * cos - y * sin, z)
        axis = ((dy * cos - dx * sin) / length_mm, (-dx * cos - dy * sin) / length_mm, dz / length_mm)
        if start[1] < 10:
            continue
        scale = distance / (np.hypot(start[0], start[1]) if curved else start[1])
        reach, row = 1.1 * (radii_mm[n] + length_mm / 2) * scale, foot_row + (z + dz / 2) * scale / row_mm
        low, high = max(int(row - reach / row_mm + 0.5), 0), min(int(row + reach / row_mm + 1.5), sums.shape[1])
        if low >= high:
            continue
        ratio = (start[0] + axis[0] * length_mm / 2) / start[1]
        column = foot_column + distance * (np.arctan(ratio) if curved else ratio) / column_mm
        for i in range(
            max(int(column - reach / column_mm + 0.5), 0), min(int(column + reach / column_mm + 1.5), sums.shape[2])
        ):
            for across in SUBRAYS:
                along, ahead = (i + across - foot_column) * column_mm, distance
                if curved:
                    along, ahead = distance * np.sin(along / distance), distance * np.cos(along / distance)
                for j in range(low, high):
                    for up in SUBRAYS:
                        height = (j + up - foot_row) * row_mm
                        unit = 1 / np.sqrt(along**2 + ahead**2 + height**2)
                        chord_mm = _chord_mm(
                            start, axis, length_mm, radii_mm[n], (along * unit, ahead * unit, height * unit)
                        )
                        sums[view, j, i] += per_mm[n] * chord_mm / len(SUBRAYS) ** 2


def shadow(wires: Sequence[Wire], geometry: Geometry, times: np.ndarray, hardening: float = 0.0) -> np.ndarray:
    """Line integrals `[view, row, column]` with a time for each view.

    A hardened beam measures log(1 + hardening × p) / hardening, not p.
    """
    sums, detector = np.zeros(geometry.shape, np.float32), geometry.detector
    pixels = float(detector.column_mm), float(detector.row_mm), bool(detector.curved)
    for wire in wires:
        per_mm = wire.densities_hu / 1000 * WATER_PER_MM
        _add_shadow(sums, geometry.vectors(), pixels, wire.at(times), wire.radii_mm, per_mm)
    if hardening:
        shaded = sums > 0
        sums[shaded] = np.log1p(hardening * sums[shaded]) / hardening
    return sums


def occupancy(wires: Sequence[Wire], grid: Volume, time: float) -> np.ndarray:
    """The share of each voxel that is metal."""
    edge_mm = float(grid.spacing_mm.mean())
    if not wires:
        return np.zeros(grid.array.shape, np.float32)
    points_mm, radii_mm = np.concatenate([w.at(time) for w in wires]), np.concatenate([w.radii_mm for w in wires])
    return np.clip(0.5 - distance_to_spheres(grid, points_mm, radii_mm, edge_mm) / edge_mm, 0, 1)
