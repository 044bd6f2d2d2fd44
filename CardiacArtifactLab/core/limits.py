"""Sizes above any real use. A file that claims more is refused before memory is set aside for it."""

import math
from collections.abc import Sequence

from .errors import InputError

MAX_VOXELS = 2**31
MAX_CENTERLINE_POINTS = 1_000_000


def require_voxel_count(source: object, size: Sequence[int]) -> None:
    if math.prod(int(count) for count in size) > MAX_VOXELS:
        raise InputError(
            f"{source} has {' × '.join(map(str, size))} voxels; the limit is {MAX_VOXELS:,}. Crop it to the heart."
        )
