"""Motion during a scan."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.volume import Volume
from .backends import packed


@dataclass(frozen=True, eq=False)
class Motion:
    """In each view, the tissue of a voxel is displaced by `amplitudes[view, term] @ fields_mm[term, axis, z, y, x]`."""

    fields_mm: np.ndarray
    amplitudes: np.ndarray

    def kernel_fields(self, geometry: Geometry, grid: Volume) -> np.ndarray:
        """The fields as `[y, x, term, axis, z]`."""
        if self.fields_mm.shape[1:] != (3, *grid.array.shape) or self.amplitudes.shape != (
            geometry.shape[0],
            len(self.fields_mm),
        ):
            raise InputError(
                "The motion does not fit the scan: give fields on the output grid and amplitudes per view."
            )
        return packed(self.fields_mm.transpose(3, 4, 0, 1, 2))
