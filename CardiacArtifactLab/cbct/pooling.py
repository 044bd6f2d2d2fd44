"""Coarse copies of a scan. Breathing is slow and its shadows are broad, so little is lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.geometry import PER_VIEW, Geometry
from ..core.scan import Scan

POOLED_SHAPE = (120, 38, 80)
"""The views, rows and columns that PE-Net works on."""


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
