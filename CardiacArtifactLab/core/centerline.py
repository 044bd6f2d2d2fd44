"""Vessel centerlines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .errors import InputError, warn
from .limits import MAX_LENGTH_MM, require_at_most
from .volume import Volume

RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])
CONTRAST_HU = 150.0


@dataclass(frozen=True, eq=False)
class Centerline:
    """A named line along the middle of a vessel. A single point marks one place on it.

    Args:
        name: The vessel's name, which labels it in tables and reports.
        points_mm: One or more points `[n, 3]` in LPS mm, in order along the vessel.

    Example:
        >>> line = cal.Centerline("RCA", [[0, 0, 0], [0, 3, 4]])
        >>> line.distances_mm.tolist()
        [0.0, 5.0]
    """

    name: str
    points_mm: np.ndarray

    def __post_init__(self) -> None:
        points = np.atleast_2d(np.array(self.points_mm, dtype=float))
        if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not np.isfinite(points).all():
            raise InputError(f"Centerline '{self.name}' needs at least one point, each of three finite coordinates.")
        object.__setattr__(self, "points_mm", points)

    @property
    def distances_mm(self) -> np.ndarray:
        """Each point's distance from the first, along the line."""
        return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(self.points_mm, axis=0), axis=1))])

    def points_at(self, distances_mm: np.ndarray) -> np.ndarray:
        """The points at given distances along the line.

        Args:
            distances_mm: Distances from the first point, in mm.
        """
        known = self.distances_mm
        return np.stack([np.interp(distances_mm, known, axis) for axis in self.points_mm.T], axis=-1)

    def stations_mm(self, step_mm: float) -> np.ndarray:
        """Evenly spaced distances from one end of the line to the other.

        Args:
            step_mm: About how far apart they are, in mm.
        """
        length_mm = self.distances_mm[-1]
        require_at_most(f"The centerline '{self.name}'", length_mm, MAX_LENGTH_MM, "mm")
        return np.linspace(0, length_mm, round(length_mm / step_mm) + 1)

    def resampled(self, step_mm: float) -> "Centerline":
        """The same line with evenly spaced points.

        Args:
            step_mm: About how far apart they are, in mm.
        """
        return Centerline(self.name, self.points_at(self.stations_mm(step_mm)))


def tangents(points_mm: np.ndarray, smoothing_mm: float = 2.0) -> np.ndarray:
    """Unit tangents of evenly spaced points. A single point counts as a vessel along z."""
    if len(points_mm) < 2:
        return np.array([[0.0, 0.0, 1.0]])
    steps = np.gradient(points_mm, axis=0)
    step_mm = max(float(np.linalg.norm(steps, axis=1).mean()), 1e-3)
    smooth = gaussian_filter1d(steps, smoothing_mm / step_mm, axis=0, mode="nearest") + [0, 0, 1e-9]
    return smooth / np.linalg.norm(smooth, axis=1, keepdims=True)


def _lies_in_contrast(volume: Volume, points_mm: np.ndarray) -> float:
    """The share of the points that do."""
    return float(np.mean(volume.contains(points_mm) & (volume.nearest_values(points_mm) > CONTRAST_HU)))


def smoothed(points_mm: np.ndarray, sigma_mm: float) -> np.ndarray:
    """Points 0.5 mm apart, without the stairs of a voxel grid. Mirroring through each end keeps the ends in place."""
    line_mm, margin = Centerline("", points_mm).resampled(0.5).points_mm, round(8 * sigma_mm) + 2
    longer_mm = np.pad(line_mm, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(longer_mm, sigma_mm / 0.5, axis=0)[margin:-margin]


def keep_inside(volume: Volume, centerlines: Sequence[Centerline]) -> list[Centerline]:
    """The stretches that lie in the volume, under distinct names. Refuses when most points lie outside."""
    if not centerlines:
        raise InputError("There are no centerlines. Give at least one curve or point on a coronary artery.")
    points = np.concatenate([line.points_mm for line in centerlines])
    inside = volume.is_measured(points)
    outside = f"{(~inside).sum()} of {len(points)} centerline points lie outside the volume or its field of view"
    if inside.mean() < 0.9 <= volume.is_measured(points * RAS_TO_LPS).mean():
        raise InputError(f"{outside}, but fit with x and y negated. They are probably RAS: convert them to LPS.")
    if inside.mean() < 0.25:
        raise InputError(f"{outside}. Check that they were drawn on this scan and are in LPS millimetres.")
    if _lies_in_contrast(volume, points * RAS_TO_LPS) > 0.9 and _lies_in_contrast(volume, points) < 0.3:
        warn("The centerlines miss the contrast, but follow it with x and y negated. They may be RAS, not LPS.")
    if not inside.all():
        warn(f"{outside} and are left out.")
    kept: dict[str, Centerline] = {}
    for line in centerlines:
        for run in runs_of(volume.is_measured(line.points_mm)):
            name, copy = line.name, 1
            while name in kept:
                copy += 1
                name = f"{line.name} ({copy})"
            kept[name] = Centerline(name, line.points_mm[run])
    require_at_most(
        "The tree of centerlines", sum(line.distances_mm[-1] for line in kept.values()), MAX_LENGTH_MM, "mm"
    )
    return list(kept.values())


def runs_of(flags: np.ndarray) -> list[slice]:
    """The unbroken runs of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
