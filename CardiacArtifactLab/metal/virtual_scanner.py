"""A parallel-beam scanner around a stack of slices, for volumes that come without their projections."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.resampling import centred_grid
from ..core.geometry import Detector, Geometry
from ..core.progress import silent
from ..core.scan import WATER_PER_MM, Scan
from ..core.volume import Volume, slab
from ..ct.backends import choose_backend, packed
from ..ct.fdk import Fdk
from ..ct.operators import Projector
from .wires import Wire, shadow

DISTANCE_MM = 1e5
"""So far that the rays stay in their slice."""
SLAB_SLICES = 32


class VirtualScanner:
    """Each detector row is a slice of `slab`. The detector reaches `margin_mm` past its corners.

    `half_turns` is each view's time since the middle one, whose source is at `view_angle_deg`.
    """

    def __init__(
        self,
        slab: Volume,
        device: str,
        view_angle_deg: float = 0.0,
        overscan_deg: float = 2.0,
        margin_mm: float = 2.0,
        views: int | None = None,
        ray_pixels: float = 1.0,
    ) -> None:
        self._place, self._backend = (slab.to_mm((slab.size - 1) / 2), slab.direction), choose_backend(device)
        self._grid, ray_mm = centred_grid(slab.size, slab.spacing_mm), ray_pixels * slab.spacing_mm[:2].min()
        columns = int((np.linalg.norm((slab.size * slab.spacing_mm)[:2]) + 2 * margin_mm) / ray_mm)
        span = 1 + max(overscan_deg, 2) / 180
        self.half_turns = np.linspace(-span / 2, span / 2, round((views or max(slab.size[:2].max(), 200)) * span))
        detector = Detector(columns, int(slab.size[2]), ray_mm, slab.spacing_mm[2], curved=False)
        middle = (np.array(columns - 1) / 2, np.array(detector.rows - 1) / 2)
        angles_deg = view_angle_deg + 180 * self.half_turns
        self.geometry = Geometry(detector, DISTANCE_MM, DISTANCE_MM, angles_deg, np.array(0.0), *middle)

    def project(self, above_air_hu: np.ndarray) -> np.ndarray:
        """Line integrals `[view, slice, ray]`, on the scale of a real scan."""
        return Projector(self.geometry, self._grid, self._backend)(packed(above_air_hu) * (WATER_PER_MM / 1000))

    def shadow(self, wires: Sequence[Wire], times: np.ndarray, hardening: float) -> np.ndarray:
        return shadow([wire.moved(*self._place) for wire in wires], self.geometry, times, hardening)

    def reconstruct(self, line_integrals: np.ndarray) -> np.ndarray:
        """The inverse of `project`."""
        fdk = Fdk(self.geometry, self._grid, self._backend)
        return fdk.reconstruct(Scan(line_integrals, self.geometry), None, silent) * (1000 / WATER_PER_MM)


def slabs(volume: Volume, used: np.ndarray | None = None) -> list[tuple[slice, Volume]]:
    """Views of a few slices each, from the first to the last of the `used` ones."""
    numbers = np.arange(volume.size[2]) if used is None else np.flatnonzero(used)
    if not len(numbers):
        return []
    parts = np.array_split(np.arange(numbers[0], numbers[-1] + 1), (numbers[-1] - numbers[0]) // SLAB_SLICES + 1)
    ranges = [slice(int(part[0]), int(part[-1]) + 1) for part in parts]
    return [(at, slab(volume, at)) for at in ranges]
