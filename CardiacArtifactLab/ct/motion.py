"""Motion during a scan."""

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.volume import Volume
from .backends import packed


@dataclass(frozen=True, eq=False)
class Motion:
    """The motion of tissue during a scan, as a few displacement fields that each view weights differently.

    In each view, the tissue of a voxel is displaced by `amplitudes[view, term] @ fields_mm[term, axis, z, y, x]`.

    Args:
        fields_mm: Displacements in LPS mm, as `[term, axis, z, y, x]` on the grid of the volume that moves.
        amplitudes: The weight of each field in each view, as `[view, term]`.

    Example:
        >>> to_the_left_mm = np.zeros((1, 3, *volume.array.shape))
        >>> to_the_left_mm[0, 0] = 5
        >>> drift = cal.Motion(to_the_left_mm, np.linspace(-0.5, 0.5, 720)[:, None])
    """

    fields_mm: np.ndarray
    amplitudes: np.ndarray

    def kernel_fields(self, geometry: Geometry, grid: Volume) -> np.ndarray:
        """The fields as the projectors read them, `[y, x, term, axis, z]`.

        Args:
            geometry: The scan, which must have a view for each row of amplitudes.
            grid: The volume on which the fields must lie.
        """
        if self.fields_mm.shape[1:] != (3, *grid.array.shape) or self.amplitudes.shape != (
            geometry.shape[0],
            len(self.fields_mm),
        ):
            raise InputError(
                "The motion does not fit the scan: give fields on the output grid and amplitudes per view."
            )
        return packed(self.fields_mm.transpose(3, 4, 0, 1, 2))
