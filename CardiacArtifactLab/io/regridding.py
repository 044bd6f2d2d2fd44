"""Putting parallel slices, wherever they lie, on a rectangular grid."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..core.errors import InputError, warn
from ..core.limits import require_voxel_count
from ..core.padding import low_padding
from ..core.volume import AIR_HU, Volume

SAME_MM = 0.01
ROUNDING_COSINE = 0.005
"""Axes that are this near to perpendicular were rounded. A gantry tilts in steps of half a degree, or 0.009."""


def evenly_spaced(heights_mm: np.ndarray) -> np.ndarray | None:
    """The even heights that rising slices lie at, if they do. Some scanners round positions to 0.1 mm."""
    if len(heights_mm) < 2:
        return heights_mm
    step_mm, first_mm = np.polyfit(np.arange(len(heights_mm)), heights_mm, 1)
    fitted_mm = first_mm + step_mm * np.arange(len(heights_mm))
    tolerance_mm = max(0.03 * step_mm, min(0.075, 0.3 * step_mm))
    is_even = np.abs(heights_mm - fitted_mm).max() <= tolerance_mm and np.diff(heights_mm).min() > SAME_MM
    return fitted_mm if is_even else None


def from_affine(array: np.ndarray, steps_mm: np.ndarray, origin_mm: np.ndarray) -> Volume:
    """The columns of `steps_mm` lead from a voxel to the next in x, y and z."""
    spacing_mm = np.linalg.norm(steps_mm, axis=0)
    if not np.isfinite(steps_mm).all() or abs(np.linalg.det(steps_mm)) <= 0.1 * spacing_mm.prod():
        raise InputError("The volume's axes do not span a volume. Export it again.")
    direction = steps_mm / spacing_mm
    skew = np.abs(direction.T @ direction - np.eye(3)).max()
    if skew >= ROUNDING_COSINE:
        positions_mm = origin_mm + np.outer(np.arange(len(array)), steps_mm[:, 2])
        is_labels = bool(array.min() == 0 and array.max() <= 255)
        return on_rectangular_grid(array, steps_mm.T[:2], positions_mm, is_labels)
    left, _, right = np.linalg.svd(direction)
    return Volume(array, spacing_mm, origin_mm, left @ right if skew > 1e-6 else direction)


def on_rectangular_grid(
    planes: np.ndarray, pixel_steps_mm: np.ndarray, positions_mm: np.ndarray, is_labels: bool = False
) -> Volume:
    """The rows of `pixel_steps_mm` lead to the next column and the next row; `positions_mm` are the first pixels.

    The voxels stay as they are where they can. Otherwise the grid grows to hold them all, with a warning.
    """
    along = pixel_steps_mm[0] / np.linalg.norm(pixel_steps_mm[0])
    down = pixel_steps_mm[1] - (pixel_steps_mm[1] @ along) * along
    direction = np.column_stack([along, down / np.linalg.norm(down), np.cross(along, down / np.linalg.norm(down))])
    if (positions_mm[-1] - positions_mm[0]) @ direction[:, 2] < 0:
        direction[:, 2] *= -1
    if (even_mm := evenly_spaced(positions_mm @ direction[:, 2])) is not None:
        positions_mm = positions_mm + np.outer((even_mm - positions_mm @ direction[:, 2]).round(9), direction[:, 2])
    in_plane_mm, offsets_mm = pixel_steps_mm @ direction[:, :2], (positions_mm - positions_mm[0]) @ direction
    pixel_mm, steps_mm = np.diag(in_plane_mm), np.diff(offsets_mm[:, 2])
    spacing_mm = np.array([*pixel_mm, np.median(steps_mm) if len(steps_mm) else 1]).round(9)
    if spacing_mm[2] <= SAME_MM:
        raise InputError("Most slices share their position with another. Load one phase or acquisition alone.")
    shifts, slant = offsets_mm[:, :2] / pixel_mm, in_plane_mm[1, 0] / pixel_mm[0]
    faults = []
    if abs(in_plane_mm[1, 0]) >= ROUNDING_COSINE * pixel_mm[1]:
        faults.append("The rows and columns of the slices are not perpendicular.")
    else:
        slant = 0
    if (np.abs(offsets_mm[:, :2]) <= np.maximum(0.25 * pixel_mm, 0.101)).all():
        shifts = np.zeros_like(shifts)
    elif np.allclose(shifts, np.outer(offsets_mm[:, 2] / offsets_mm[-1, 2], shifts[-1]), atol=0.5):
        tilt_deg = np.degrees(np.arctan2(np.linalg.norm(offsets_mm[-1, :2]), offsets_mm[-1, 2]))
        faults.append(f"The gantry was tilted by {tilt_deg:.1f}°.")
    else:
        faults.append("The slices are shifted against each other.")
    if even_mm is None:
        faults.append(f"The slice spacing is uneven, from {steps_mm.min():.3g} to {steps_mm.max():.3g} mm.")
    if not faults:
        return Volume(planes, spacing_mm, positions_mm[0], direction)
    rows, columns = planes.shape[1:]
    low = np.floor(shifts.min(axis=0) + [min(slant, 0) * (rows - 1), 0] + 1e-3)
    high = np.ceil(shifts.max(axis=0) + [columns - 1 + max(slant, 0) * (rows - 1), rows - 1] - 1e-3)
    count = round(offsets_mm[-1, 2] / spacing_mm[2]) + 1
    size = (*(int(extent) + 1 for extent in high - low), count)
    require_voxel_count("The resampled volume", size)
    warn(f"{' '.join(faults)} The slices were resampled to a rectangular grid.")
    sources = np.interp(np.arange(count) * spacing_mm[2], offsets_mm[:, 2], np.arange(len(planes)))
    array = _resampled(planes, sources, shifts - low, slant, size, is_labels)
    return Volume(array, spacing_mm, positions_mm[0] + direction[:, :2] @ (low * pixel_mm), direction)


def _resampled(
    planes: np.ndarray, sources: np.ndarray, shifts: np.ndarray, slant: float, size: tuple[int, ...], is_labels: bool
) -> np.ndarray:
    """Linear between measured voxels, so that padding does not bleed into them. Labels take the nearest."""
    to_source = np.array([[1, 0], [-slant, 1]])

    @lru_cache(maxsize=2)
    def placed(index: int) -> np.ndarray:
        """The measured values and their weights."""
        measured = (~low_padding(planes[index])).astype(np.float32)
        offset, shape, order = -to_source @ shifts[index, ::-1], size[1::-1], int(not is_labels)
        return np.stack(
            [
                ndimage.affine_transform(image, to_source, offset, shape, order=order, mode="grid-constant")
                for image in (planes[index] * measured, measured)
            ]
        )

    array = np.empty(size[::-1], planes.dtype)
    padding = 0 if is_labels or planes.dtype.kind == "u" else min(planes.min(), AIR_HU)
    for plane, source in zip(array, np.rint(sources) if is_labels else sources.round(4), strict=True):
        values, weights = (1 - source % 1) * placed(int(source)) + source % 1 * placed(int(np.ceil(source)))
        values = np.where(weights >= 0.5, values / np.maximum(weights, 0.5), padding)
        plane[:] = values if planes.dtype.kind == "f" else np.rint(values)
    return array
