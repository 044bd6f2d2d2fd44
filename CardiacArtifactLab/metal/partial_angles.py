"""ModelingNet's input: unfiltered back-projections of the shadow's mask, each over 20°."""

import numpy as np

from ..core.geometry import Geometry
from ..core.volume import Volume
from ..ct.backends import choose_backend
from ..ct.operators import BackProjector
from .networks import PARTIAL_ANGLES

VIEWS_PER_PART = 12
OFFSETS_DEG = (np.arange(PARTIAL_ANGLES * VIEWS_PER_PART) + 0.5) * 20 / VIEWS_PER_PART - 90
"""The angles of the views that are used, from the middle one."""


def partial_back_projections(masks: np.ndarray, geometry: Geometry, grid: Volume, device: str) -> np.ndarray:
    """`[z, part, y, x]` from the views at `OFFSETS_DEG`: the share of each part's views that shade a voxel."""
    parts = [slice(first, first + VIEWS_PER_PART) for first in range(0, len(masks), VIEWS_PER_PART)]
    backend = choose_backend(device)
    return (
        np.stack([BackProjector(geometry.select(part), grid, backend)(masks[part]) for part in parts], axis=1)
        / VIEWS_PER_PART
    )
