"""Ordered-subset SART with momentum and total-variation smoothing."""

import numpy as np
from scipy import ndimage

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.limits import require_voxel_count
from ..core.progress import Progress
from ..core.scan import Scan
from ..core.volume import Volume
from .backends import Backend, packed
from .operators import BackProjector, Projector
from .redundancy import half_fan_taper
from .total_variation import smooth_total_variation

SUBSETS = 12
COARSENING = 4


def _chords_mm(geometry: Geometry, grid: Volume) -> np.ndarray:
    """`[view, column]`: the length of each ray within the grid, seen along z."""
    source_mm = geometry.vectors()[:, None, :2]
    heading = np.arctan2(source_mm[..., 1], source_mm[..., 0]) + np.pi - geometry.fan_angles()
    rates = np.stack([np.cos(heading), np.sin(heading)], axis=-1) + 1e-12
    walls = (grid.to_mm(np.outer([0, 1], grid.size) - 0.5)[:, None, None, :2] - source_mm) / rates
    return np.maximum(walls.max(axis=0).min(axis=-1) - walls.min(axis=0).max(axis=-1), 8 * grid.spacing_mm[0])


def _coverage(geometry: Geometry, weights: np.ndarray, grid: Volume, backend: Backend) -> np.ndarray:
    """An upper bound of the weight that each voxel receives, from a coarser grid."""
    step = np.array([COARSENING, COARSENING, 1])
    coarse = Volume(grid.array[:, ::COARSENING, ::COARSENING], grid.spacing_mm * step, grid.to_mm((step - 1) / 2))
    total = ndimage.maximum_filter(
        BackProjector(geometry, coarse, backend)(np.broadcast_to(weights, geometry.shape)), 3
    )
    return np.maximum(total, 0.05 * total.max() + 1e-6)


def sart_tv(
    scan: Scan, wanted: Volume, backend: Backend, passes: int, smoothing_hu: float, progress: Progress
) -> np.ndarray:
    """Attenuation per mm. It solves for all that the rays cross, which a smaller grid would otherwise absorb."""
    scanned = scan.geometry
    if (arc_deg := np.ptp(scanned.angles_deg) * (1 + 1 / len(scanned.angles_deg))) < 179:
        raise InputError(f"The scan covers an arc of {arc_deg:.0f}°, too short: it needs 180°. Give all its views.")
    radius_mm, ends_mm = scanned.field_radius_mm, wanted.to_mm(np.outer([0, 1], wanted.size - 1))
    rise_mm = radius_mm * scanned.detector.rows * scanned.detector.row_mm / 2 / scanned.detector_distance_mm
    lacking_mm = [[*(ends_mm[0, :2] + radius_mm), rise_mm], [*(radius_mm - ends_mm[1, :2]), rise_mm]]
    before, after = np.maximum(np.ceil(lacking_mm / wanted.spacing_mm), 0).astype(int)
    size = before + wanted.size + after
    require_voxel_count("At this spacing, the field of view", size.tolist())
    grid = Volume(np.broadcast_to(np.float32(0), size[::-1]), wanted.spacing_mm, wanted.to_mm(-before))
    count = min(SUBSETS, scan.geometry.shape[0])
    subsets = []
    # Golden-ratio order keeps successive subsets far apart.
    for first in np.argsort(np.arange(count) * 0.618 % 1).tolist():
        views = slice(first, None, count)
        geometry = scan.geometry.select(views)
        # Without the taper, the edge of an offset detector leaves a ring.
        taper = packed(half_fan_taper(geometry, geometry.fan_angles())[:, None])
        subsets.append(
            (
                views,
                geometry,
                taper / packed(_chords_mm(geometry, grid)[:, None]),
                _coverage(geometry, taper, grid, backend),
            )
        )
    _, height, width = grid.array.shape
    image = np.zeros(grid.array.shape, np.float32)
    ahead, pace = image, 1.0
    for done in range(passes):
        for number, (views, geometry, weights, coverage) in enumerate(subsets):
            progress((done + number / count) / passes, f"Reconstructing, pass {done + 1}")
            misfit = (scan.read(views) - Projector(geometry, grid, backend)(ahead)) * weights
            seen = coverage.repeat(COARSENING, 1).repeat(COARSENING, 2)[:, :height, :width]
            updated = np.maximum(ahead + BackProjector(geometry, grid, backend)(misfit) / seen, 0)
            next_pace = (1 + (1 + 4 * pace**2) ** 0.5) / 2
            ahead, image, pace = updated + min((pace - 1) / next_pace, 0.8) * (updated - image), updated, next_pace
        if smoothing_hu:
            smoothed = smooth_total_variation(image, smoothing_hu / 1000 * scan.water_per_mm)
            ahead, image = ahead + smoothed - image, smoothed
    return image[
        tuple(slice(first, first + count) for first, count in zip(before[::-1], wanted.array.shape, strict=True))
    ]
