"""Feldkamp, Davis and Kress's reconstruction of a circular scan, also with motion compensation."""

from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.progress import Progress
from ..core.scan import Scan
from ..core.volume import Volume
from .backends import Backend, columns_of, grid_vector, packed, pixel_vector, with_border
from .filters import ramp_filter
from .motion import Motion
from .operators import BackProjector
from .redundancy import angle_steps, is_half_fan, redundancy_weights

VIEWS_PER_CHUNK = 120


class Fdk:
    """A linear operator from line integrals to attenuation per mm."""

    def __init__(self, geometry: Geometry, grid: Volume, backend: Backend, window: str = "ram-lak") -> None:
        if np.ptp(geometry.table_mm) > 0.5:
            raise InputError("FDK needs one circular scan, but the table moves. Use the method awr or awcr.")
        self._geometry, self._grid, self._backend, self._window = geometry, grid, backend, window
        ratio = geometry.source_distance_mm / geometry.detector_distance_mm
        weights = redundancy_weights(geometry) * np.cos(geometry.fan_angles()) * angle_steps(geometry)[:, None]
        self._column_weights = packed(weights * ratio)
        # Filtering spreads a half-fan projection onto the side that the detector does not cover.
        detector = geometry.detector
        excess = round(2 * geometry.centre_column.mean() - (detector.columns - 1)) if is_half_fan(geometry) else 0
        self._padding = max(-excess, 0), max(excess, 0)
        wide = replace(detector, columns=detector.columns + abs(excess))
        self.wide = replace(geometry, detector=wide, centre_column=geometry.centre_column + self._padding[0])

    def _weights(self, views: slice) -> np.ndarray:
        detector, vectors = self._geometry.detector, packed(self._geometry.vectors()[views, None, None])
        height_mm = (np.arange(detector.rows, dtype=np.float32)[:, None] - vectors[..., 7]) * detector.row_mm
        along_mm = (np.arange(detector.columns, dtype=np.float32) - vectors[..., 6]) * detector.column_mm
        in_plane = vectors[..., 5] ** 2 + (0 if detector.curved else along_mm**2)
        return self._column_weights[views, None] / np.sqrt(1 + height_mm**2 / in_plane)

    def _ramp(self, rows: np.ndarray) -> np.ndarray:
        detector = self._geometry.detector
        fan_step = detector.curved * detector.column_mm / self._geometry.detector_distance_mm
        return ramp_filter(rows, detector.column_mm, self._window, fan_step)

    def filtered(self, projections: np.ndarray, views: slice) -> np.ndarray:
        return self._ramp(np.pad(projections * self._weights(views), ((0, 0), (0, 0), self._padding)))

    def __call__(self, projections: np.ndarray) -> np.ndarray:
        return BackProjector(self.wide, self._grid, self._backend, True)(self.filtered(projections, slice(None)))

    def T(self, array: np.ndarray) -> np.ndarray:
        rows = self._ramp(BackProjector(self.wide, self._grid, self._backend, True).T(array))
        return rows[..., self._padding[0] :][..., : self._geometry.detector.columns] * self._weights(slice(None))

    def reconstruct(self, scan: Scan, motion: Motion | None, progress: Progress) -> np.ndarray:
        """As calling it, a chunk of views at a time, and following the tissue if there is `motion`."""
        volume, grid, pixels = columns_of(self._grid), grid_vector(self._grid), pixel_vector(self.wide)
        vectors = packed(self.wide.vectors())
        fields = motion.kernel_fields(self._geometry, self._grid) if motion else None
        for start in range(0, len(vectors), VIEWS_PER_CHUNK):
            progress(start / len(vectors), "Reconstructing")
            views = slice(start, start + VIEWS_PER_CHUNK)
            image = with_border(self.filtered(scan.read(views), views), extend_rows=True)
            if motion is None or fields is None:
                self._backend.back_project(volume, grid, vectors[views], pixels, image, 2, False)
            else:
                amplitudes = packed(motion.amplitudes[views])
                self._backend.back_project_moving(volume, grid, vectors[views], pixels, image, fields, amplitudes)
        return volume.transpose(2, 0, 1)
