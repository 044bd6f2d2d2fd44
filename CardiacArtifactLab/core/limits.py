"""Sizes above any real use. A file that claims more is refused before memory is set aside for it."""

import math
from collections.abc import Sequence

from .errors import InputError

MAX_VOXELS = 2**31
MAX_SLICES = 50_000
MAX_VIEWS = 1_000_000
MAX_DETECTOR_PIXELS = 2**25
MAX_POINTS = 200_000
MAX_LENGTH_MM = 20_000
MAX_TEXT_BYTES = 200 * 2**20
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_CELLS = 5_000_000
MAX_XML_DEPTH = 50
MAX_XML_ELEMENTS = 100_000
MAX_ARCHIVE_FILES = 100_000
MAX_ARCHIVE_BYTES = 16 * 2**30


def require_voxel_count(source: object, size: Sequence[int]) -> None:
    if math.prod(int(count) for count in size) > MAX_VOXELS:
        raise InputError(
            f"{source} has {' × '.join(map(str, size))} voxels; the limit is {MAX_VOXELS:,}. Crop it to the heart."
        )


def require_projection_count(source: object, shape: Sequence[int]) -> None:
    if len(shape) != 3 or shape[0] > MAX_VIEWS or shape[1] * shape[2] > MAX_DETECTOR_PIXELS:
        raise InputError(
            f"{source} claims projections of {' × '.join(map(str, shape))}; the limits are {MAX_VIEWS:,} views of "
            f"{MAX_DETECTOR_PIXELS:,} pixels. Check the file."
        )


def require_at_most(source: object, count: float, limit: int, unit: str) -> None:
    if not count <= limit:
        raise InputError(f"{source} has {count:,.0f} {unit}; the limit is {limit:,}. Check the file and its units.")
