"""Projection and back-projection as linear operators on NumPy arrays, each with its exact transpose."""

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Geometry
from ..core.volume import Volume
from .backends import Backend, columns_of, grid_vector, packed, pixel_vector, with_border


@dataclass(frozen=True, eq=False)
class Projector:
    """Line integrals `[view, row, column]` of an array on `grid`, by Joseph's method."""

    geometry: Geometry
    grid: Volume
    backend: Backend

    def _trace(self, volume: np.ndarray, sums: np.ndarray, transpose: bool) -> None:
        views, pixels = packed(self.geometry.vectors()), pixel_vector(self.geometry)
        self.backend.trace_rays(volume, grid_vector(self.grid, border=1), views, pixels, sums, transpose)

    def __call__(self, array: np.ndarray) -> np.ndarray:
        views, rows, columns = self.geometry.shape
        sums = np.zeros((views, columns, rows), np.float32)
        self._trace(packed(np.pad(array.transpose(1, 2, 0), 1)), sums, False)
        return sums.transpose(0, 2, 1)

    def T(self, projections: np.ndarray) -> np.ndarray:
        volume = np.pad(columns_of(self.grid), 1)
        self._trace(volume, packed(projections.transpose(0, 2, 1)), True)
        return volume[1:-1, 1:-1, 1:-1].transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class BackProjector:
    """Each voxel sums what it sees in every view; if `weighted`, times its squared magnification, as FDK needs.

    It is smoother and faster than `Projector.T`, but not its equal.
    """

    geometry: Geometry
    grid: Volume
    backend: Backend
    weighted: bool = False

    def _run(self, volume: np.ndarray, image: np.ndarray, transpose: bool) -> None:
        views, pixels = packed(self.geometry.vectors()), pixel_vector(self.geometry)
        self.backend.back_project(volume, grid_vector(self.grid), views, pixels, image, 2 * self.weighted, transpose)

    def __call__(self, projections: np.ndarray) -> np.ndarray:
        volume = columns_of(self.grid)
        self._run(volume, with_border(projections), False)
        return volume.transpose(2, 0, 1)

    def T(self, array: np.ndarray) -> np.ndarray:
        image = with_border(np.broadcast_to(np.float32(0), self.geometry.shape))
        self._run(packed(array.transpose(1, 2, 0)), image, True)
        return image[:, 1:-1, 1:-1].transpose(0, 2, 1)
