"""A CT volume and its place in the patient."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

AIR_HU = -1024.0
"""Where most scales end, and what padding is read as. Noise and dark streaks may lie below it."""
VOXEL_RANGE_MM, MAX_EXTENT_MM = (0.01, 99.0), 5000.0


@dataclass(frozen=True, eq=False)
class Volume:
    """A CT volume and its place in the patient, in LPS millimetres.

    Args:
        array: The voxels `[z, y, x]`, in HU.
        spacing_mm: The voxel size along x, y and z, in mm.
        origin_mm: The centre of the first voxel, in LPS mm.
        direction: A 3 × 3 matrix whose columns are the directions of x, y and z.
        tags: How a series that was read from DICOM was acquired, as text by DICOM keyword.

    Example:
        >>> water = cal.Volume(np.zeros((40, 64, 64), np.int16), spacing_mm=(0.5, 0.5, 1.0))
        >>> water.to_mm([2, 4, 6]).tolist()
        [1.0, 2.0, 6.0]
    """

    array: np.ndarray
    spacing_mm: np.ndarray = field(default_factory=lambda: np.ones(3))
    origin_mm: np.ndarray = field(default_factory=lambda: np.zeros(3))
    direction: np.ndarray = field(default_factory=lambda: np.eye(3))
    tags: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("spacing_mm", "origin_mm", "direction"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.array.ndim != 3:
            raise InputError(f"The image has {self.array.ndim} dimensions. Give one 3D CT volume.")
        if self.spacing_mm.shape != (3,) or not (np.isfinite(self.spacing_mm) & (self.spacing_mm > 0)).all():
            raise InputError(f"The voxel spacing is {self.spacing_mm}. It must be three positive lengths in mm.")
        if self.direction.shape != (3, 3) or not np.allclose(self.direction.T @ self.direction, np.eye(3), atol=1e-2):
            raise InputError("The volume's axes are not perpendicular. Resample it to a rectangular grid.")

    @property
    def size(self) -> np.ndarray:
        """Voxel counts in x, y, z order."""
        return np.array(self.array.shape[::-1])

    def to_index(self, points_mm: ArrayLike) -> np.ndarray:
        """The continuous x, y, z voxel indices of points.

        Args:
            points_mm: Points `[..., 3]` in LPS mm.
        """
        return (np.asarray(points_mm) - self.origin_mm) @ self.direction / self.spacing_mm

    def to_mm(self, indices: ArrayLike) -> np.ndarray:
        """The LPS points, in mm, of voxel indices.

        Args:
            indices: Indices `[..., 3]` in the order x, y, z.
        """
        return (np.asarray(indices) * self.spacing_mm) @ self.direction.T + self.origin_mm

    def contains(self, points_mm: ArrayLike) -> np.ndarray:
        """Which points lie inside the volume.

        Args:
            points_mm: Points `[..., 3]` in LPS mm.
        """
        indices = self.to_index(points_mm)
        return np.asarray(((indices >= -0.5) & (indices <= self.size - 0.5)).all(axis=-1))

    def nearest_values(self, points_mm: np.ndarray) -> np.ndarray:
        """The value of the voxel nearest to each point.

        Args:
            points_mm: Points `[n, 3]` in LPS mm.
        """
        i, j, k = np.clip(np.rint(self.to_index(points_mm)), 0, self.size - 1).astype(int).T
        return self.array[k, j, i]

    def is_measured(self, points_mm: np.ndarray) -> np.ndarray:
        """Which points lie inside the volume, and not on padding.

        Args:
            points_mm: Points `[n, 3]` in LPS mm.
        """
        from .padding import low_padding  # It builds on this module.

        upright, measured = reorient(self), self.contains(points_mm)
        dark = np.flatnonzero(measured & (self.nearest_values(points_mm) <= AIR_HU))
        i, j, k = np.clip(np.rint(upright.to_index(np.asarray(points_mm)[dark])), 0, upright.size - 1).astype(int).T
        for number in np.unique(k):
            here = k == number
            measured[dark[here]] = ~low_padding(upright.array[number])[j[here], i[here]]
        return measured

    def with_array(self, array: np.ndarray) -> "Volume":
        """A volume with other voxels on the same grid.

        Args:
            array: The new voxels `[z, y, x]`.
        """
        return replace(self, array=array)


def crop_around(volume: Volume, points_mm: np.ndarray, margin_mm: float) -> Volume:
    """The box of voxels within `margin_mm` of the points, as a view."""
    indices, margin = volume.to_index(points_mm), margin_mm / volume.spacing_mm
    low = np.clip(np.floor(indices.min(axis=0) - margin), 0, volume.size - 1).astype(int)
    high = np.clip(np.ceil(indices.max(axis=0) + margin) + 1, low + 1, volume.size).astype(int)
    box = tuple(slice(start, stop) for start, stop in zip(low[::-1], high[::-1], strict=True))
    return replace(volume, array=volume.array[box], origin_mm=volume.to_mm(low))


def slab(volume: Volume, at: slice) -> Volume:
    """A run of slices, as a view."""
    return replace(volume, array=volume.array[at], origin_mm=volume.to_mm([0, 0, at.start or 0]))


def bordered(volume: Volume, value: float, voxels: ArrayLike = (1, 1, 1)) -> Volume:
    """With this many voxels of one value at both ends of x, y and z."""
    widths = np.asarray(voxels)
    array = np.pad(volume.array, widths[::-1, None], constant_values=value)
    return replace(volume, array=array, origin_mm=volume.to_mm(-widths))


def reorient(volume: Volume, direction: ArrayLike = ((1, 0, 0), (0, 1, 0), (0, 0, 1))) -> Volume:
    """A view of the same voxels, with axes swapped and flipped to come closest to `direction`."""
    alignment = np.asarray(direction).T @ volume.direction
    order, unused = np.zeros(3, int), np.abs(alignment)
    for _ in range(3):
        new_axis, old_axis = np.unravel_index(unused.argmax(), (3, 3))
        order[new_axis] = old_axis
        unused[new_axis, :] = unused[:, old_axis] = -1
    signs = np.where(alignment[range(3), order] < 0, -1, 1)
    first_voxel = np.zeros(3)
    first_voxel[order] = np.where(signs < 0, volume.size[order] - 1, 0)
    array = volume.array.transpose(2 - order[::-1])[:: signs[2], :: signs[1], :: signs[0]]
    axes = volume.direction[:, order] * signs
    return Volume(array, volume.spacing_mm[order], volume.to_mm(first_voxel), axes, volume.tags)


def _scale_fault(volume: Volume, low: float, high: float) -> str | None:
    """Why the values cannot be HU. The shares come from a sample of the voxels."""
    sample = volume.array[tuple(slice(None, None, max(count // 48, 1)) for count in volume.array.shape)]

    def share(start: float, stop: float) -> float:
        return float(np.mean((sample >= start) & (sample <= stop)))

    # Any wider view of a chest holds lung or air.
    is_wide = np.sort(volume.size * volume.spacing_mm)[1] > 200
    has_raised_tissue = high > 1000 and share(850, 1150) > max(0.05, 0 if is_wide else share(40, 140))
    if (low > -30 or is_wide) and share(-990, -250) < 0.001 and has_raised_tissue:
        return "but look as if 1000 or 1024 had been added. Subtract that offset, so that air is -1000"
    if low <= -30 and (high >= 100 or (low <= -80 and high >= 20)):
        return None
    # A crop from inside the heart holds muscle and blood, and none of the black background of an MR or a mask.
    is_a_picture = low >= 0 and high <= 255 and (low == 0 or high == 255)
    is_heart = high >= 100 and share(20, 200) > 0.02 and share(20, 1000) > 0.8
    if is_heart and not (is_wide or is_a_picture):
        return None
    return (
        "in which fat is about -100 and contrast above 200. Give the original CT, not an MR, a mask or a rescaled copy"
    )


def _require_millimetres(volume: Volume) -> None:
    spacing = " × ".join(f"{step:g}" for step in volume.spacing_mm)
    is_large = volume.spacing_mm.max() > VOXEL_RANGE_MM[1] or (volume.size * volume.spacing_mm).max() > MAX_EXTENT_MM
    if is_large or volume.spacing_mm.min() < VOXEL_RANGE_MM[0]:
        raise InputError(
            f"The voxel spacing is {spacing} mm, which no CT of a patient has. The file may mix up millimetres with "
            f"{'micrometres' if is_large else 'metres or micrometres'}: correct its spacing or its unit."
        )


def slice_thickness_mm(volume: Volume) -> float:
    """In whichever direction the slices are stacked. Overlapping slices are thicker than their spacing."""
    stated = re.fullmatch(r"\d+\.?\d*", volume.tags.get("SliceThickness", "").strip())
    return max(float(volume.spacing_mm.max()), float(stated[0]) if stated else 0)


def require_hounsfield(volume: Volume) -> None:
    """Refuse what cannot be a 3D CT in HU and millimetres."""
    if min(volume.array.shape) < 3:
        raise InputError(f"The image is only {' × '.join(map(str, volume.size))} voxels. Give a 3D CT volume.")
    _require_millimetres(volume)
    low, high = float(volume.array.min()), float(volume.array.max())
    if not np.isfinite([low, high]).all():
        raise InputError("The volume holds NaN or infinite values. Replace them, for example with -1024 HU.")
    if fault := _scale_fault(volume, low, high):
        raise InputError(f"The values run from {low:g} to {high:g}. These are not Hounsfield units, {fault}.")
