"""Raw projections with all that is needed to reconstruct them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .ecg import Ecg
from .errors import InputError, require_range
from .geometry import Geometry

WATER_PER_MM = 0.02


class Projections(Protocol):
    """Line integrals `[view, row, column]`: an array, or a file that is read a slice of views at a time."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, views: slice, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Scan:
    """Raw projections, with all that is needed to reconstruct them.

    Args:
        projections: The line integrals `[view, row, column]`, as an array or as anything that gives one for a slice
            of views.
        geometry: Where the source and the detector were.
        ecg: The heartbeats, which gating needs.
        water_per_mm: The attenuation of water per mm, which sets 0 HU.

    Example:
        >>> geometry = cal.HALCYON.circular().select(slice(8))
        >>> empty = cal.Scan(np.zeros(geometry.shape), geometry)
    """

    projections: Projections
    geometry: Geometry
    ecg: Ecg | None = None
    water_per_mm: float = WATER_PER_MM

    def __post_init__(self) -> None:
        if tuple(self.projections.shape) != self.geometry.shape:
            raise InputError(
                f"The projections (views, rows, columns) are {tuple(self.projections.shape)}, but the geometry "
                f"describes {self.geometry.shape}. Give the geometry that belongs to this scan."
            )
        require_range("The attenuation of water per mm", self.water_per_mm, 1e-4, 10)

    def read(self, views: slice) -> np.ndarray:
        """The line integrals of some views, as 32-bit floats.

        Args:
            views: The views to read.
        """
        values = np.asarray(self.projections[views], np.float32)
        if not np.isfinite(values).all():
            raise InputError("The projections hold NaN or infinite values. Repair the dead pixels first.")
        return values
