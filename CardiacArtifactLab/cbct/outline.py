"""Where a cone-beam scan holds the patient and the couch. The fit leaves the air around them empty."""

import numpy as np
from scipy import ndimage

from ..anatomy.resampling import centred_grid
from ..core.errors import InputError
from ..core.scan import Scan
from ..core.volume import Volume
from ..ct.backends import Backend
from .moving_scanner import scanner_at

OUTLINE_MM, WIDEST_MM = 8.0, 230.0
"""The second is the radius that a patient may fill, if the field of view is smaller."""


def outline(scan: Scan, backend: Backend) -> Volume:
    """1 where the patient and the couch may be, in a box that holds all that the rays cross of them."""
    geometry, detector = scan.geometry, scan.geometry.detector
    radius_mm = max(geometry.field_radius_mm, WIDEST_MM)
    height_mm = (
        detector.rows
        * detector.row_mm
        * (geometry.source_distance_mm + 0.7 * radius_mm)
        / geometry.detector_distance_mm
    )
    middle_row = (detector.rows - 1) / 2 - geometry.centre_row.mean()
    middle_mm = (
        geometry.table_mm.mean()
        + middle_row * detector.row_mm * geometry.source_distance_mm / geometry.detector_distance_mm
    )
    size = np.ceil(np.array([2 * radius_mm, 2 * radius_mm, height_mm]) / OUTLINE_MM).astype(int)
    grid = centred_grid(size, [OUTLINE_MM] * 3, [0, 0, middle_mm])
    away_mm = OUTLINE_MM * np.hypot(*(np.indices(grid.array.shape[1:]) - (size[0] - 1) / 2))
    seen = away_mm < 0.9 * geometry.field_radius_mm
    image = scanner_at(scan, grid, 180, None, backend, "hann").first_image()
    # A couch is faint at this resolution, but unlike a streak it is in every slice.
    filled = seen & ((image.max(axis=2) > 0.2) | (np.median(image, axis=2) > 0.04))
    if not filled.any():
        raise InputError(
            "The scan holds no body. Check that the projections are line integrals, and the value of water."
        )
    # What reaches the rim of the field of view goes on beyond it.
    beyond = round((radius_mm - 0.9 * geometry.field_radius_mm) / OUTLINE_MM) + 1
    filled = ndimage.binary_dilation(filled, np.ones((3, 3)), beyond, ~seen & (away_mm < radius_mm))
    filled = ndimage.binary_fill_holes(ndimage.binary_dilation(filled))
    rows, columns = ndimage.find_objects(filled.view(np.uint8))[0]
    array = np.tile(filled[rows, columns], (size[2], 1, 1)).astype(np.float32)
    return Volume(array, grid.spacing_mm, grid.to_mm([columns.start, rows.start, 0]))
