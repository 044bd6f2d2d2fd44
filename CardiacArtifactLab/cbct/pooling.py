"""The coarse copy of a scan that PE-Net works on. Breathing is slow and its shadows are broad, so little is lost."""

from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from ..core.geometry import PER_VIEW, Geometry
from ..core.scan import Scan

POOLED_SHAPE = (120, 38, 80)


def pooled_geometry(geometry: Geometry) -> Geometry:
    views, rows, columns = np.divide(geometry.shape, POOLED_SHAPE)
    middles, known = (np.arange(POOLED_SHAPE[0]) + 0.5) * views - 0.5, np.arange(geometry.shape[0])
    per_view = {name: np.interp(middles, known, getattr(geometry, name)) for name in PER_VIEW[:4]}
    per_view["centre_row"] = (per_view["centre_row"] + 0.5) / rows - 0.5
    per_view["centre_column"] = (per_view["centre_column"] + 0.5) / columns - 0.5
    fine = geometry.detector
    detector = replace(
        fine,
        rows=POOLED_SHAPE[1],
        columns=POOLED_SHAPE[2],
        row_mm=fine.row_mm * rows,
        column_mm=fine.column_mm * columns,
    )
    return Geometry(detector, geometry.source_distance_mm, geometry.detector_distance_mm, **per_view)


def pooled_projections(scan: Scan) -> torch.Tensor:
    parts = [
        functional.adaptive_avg_pool2d(torch.tensor(scan.read(slice(first, first + 60))), POOLED_SHAPE[1:])
        for first in range(0, scan.geometry.shape[0], 60)
    ]
    return functional.adaptive_avg_pool3d(torch.cat(parts)[None], POOLED_SHAPE)[0]
