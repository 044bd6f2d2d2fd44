"""Coarse copies of a scan. Breathing is slow and its shadows are broad, so little is lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.geometry import PER_VIEW, Geometry
from ..core.scan import Scan

POOLED_SHAPE = (120, 38, 80)
"""The views, rows and columns that PE-Net works on."""
PIXEL_SHARES = (0.87, 0.65)
"""The height and width of a pooled pixel at the axis, in voxels."""


def pooled_geometry(geometry: Geometry, shape: Sequence[int]) -> Geometry:
    views, rows, columns = np.divide(geometry.shape, shape)
    middles, known = (np.arange(shape[0]) + 0.5) * views - 0.5, np.arange(geometry.shape[0])
    per_view = {name: np.interp(middles, known, getattr(geometry, name)) for name in PER_VIEW[:4]}
    per_view["source_shift_mm"] = _averaging(geometry.shape[0], shape[0]) @ geometry.source_shift_mm
    per_view["centre_row"] = (per_view["centre_row"] + 0.5) / rows - 0.5
    per_view["centre_column"] = (per_view["centre_column"] + 0.5) / columns - 0.5
    fine = geometry.detector
    detector = replace(
        fine,
        rows=shape[1],
        columns=shape[2],
        row_mm=fine.row_mm * rows,
        column_mm=fine.column_mm * columns,
    )
    return Geometry(detector, geometry.source_distance_mm, geometry.detector_distance_mm, **per_view)


def _averaging(fine: int, coarse: int) -> np.ndarray:
    """The matrix `[coarse, fine]` of each fine cell's share in a coarse one."""
    edges = np.linspace(0, fine, coarse + 1)[:, None]
    return np.asarray(np.diff(np.clip(edges - np.arange(fine), 0, 1), axis=0) * coarse / fine, np.float32)


def pooled_projections(scan: Scan, shape: Sequence[int]) -> np.ndarray:
    views, rows, columns = map(_averaging, scan.geometry.shape, shape)
    parts = [rows @ scan.read(slice(first, first + 60)) @ columns.T for first in range(0, scan.geometry.shape[0], 60)]
    return (
        np.concatenate(parts) if shape[0] == scan.geometry.shape[0] else np.tensordot(views, np.concatenate(parts), 1)
    )


def pooled_for(scan: Scan, spacing_mm: np.ndarray, views: int) -> Scan:
    """In mm of water, with at most these views, and with pixels a little finer than voxels of this size."""
    geometry, detector = scan.geometry, scan.geometry.detector
    at_axis = geometry.source_distance_mm / geometry.detector_distance_mm
    extent_mm = np.array([detector.rows * detector.row_mm, detector.columns * detector.column_mm]) * at_axis
    counts = np.ceil(extent_mm / (spacing_mm[[2, 0]] * PIXEL_SHARES) - 1e-6)
    shape = np.minimum([views, *counts], geometry.shape).astype(int).tolist()
    if (tuple(shape), scan.water_per_mm) == (geometry.shape, 1):
        return scan
    in_water_mm = pooled_projections(scan, shape) / np.float32(scan.water_per_mm)
    return Scan(in_water_mm, pooled_geometry(geometry, shape), water_per_mm=1.0)
