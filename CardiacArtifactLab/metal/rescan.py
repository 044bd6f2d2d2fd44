"""Reconstructing again after replacing some line integrals: of a raw scan, or of a volume's virtual scan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.centerline import runs_of
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume, slab
from ..ct.awcr import Awcr
from ..ct.backends import choose_backend, packed
from ..ct.operators import Projector
from ..ct.reconstruction import reconstruct
from .virtual_scanner import VirtualScanner, slabs

VIEWS_PER_CHUNK = 100
SURROUNDINGS_MM, BEYOND_MM, EMPTY_HU = (1.0, 1.0, 1.0), 35.0, -500
Repair = Callable[..., np.ndarray]
"""From measured line integrals, the mask of the metal's shadow and the projections of any guides, the new ones."""


@dataclass(frozen=True, eq=False)
class PatchedProjections:
    """A scan's projections with some replaced. `patches` has the flat pixel indices and their values for a view."""

    scan: Scan
    patches: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scan.geometry.shape

    def __getitem__(self, views: slice) -> np.ndarray:
        values = np.array(self.scan.read(views), order="C")
        for view, image in zip(range(self.shape[0])[views], values, strict=True):
            if view in self.patches:
                image.put(*self.patches[view])
        return values

    def replace(self, view: int, mask: np.ndarray, values: np.ndarray) -> None:
        self.patches[view] = np.flatnonzero(mask).astype(np.int32), values[mask]


class RawRescan:
    """`image` is the plain reconstruction with `settings`, and `needed` marks the views that it uses."""

    def __init__(self, scan: Scan, settings: dict[str, Any], progress: Progress) -> None:
        self.scan, self._settings = scan, settings
        self.image = reconstruct(scan, **settings, progress=progress)
        self.phase_percent = percent = settings["phase_percent"]
        self.needed = np.ones(scan.geometry.shape[0], bool)
        if percent is not None or np.ptp(scan.geometry.table_mm) > 0.5:
            self.needed = Awcr(scan, choose_backend("cpu"), percent and percent / 100).views_needed(self.image)

    def surroundings(self, progress: Progress) -> Volume:
        """A coarser reconstruction of all that the rays through `image` cross, since leads anywhere there streak it."""
        image, geometry = self.image, self.scan.geometry
        width_mm, centre_mm = 2 * geometry.field_radius_mm, image.to_mm((image.size - 1) / 2) * [0, 0, 1]
        extent_mm = np.array([width_mm, width_mm, image.size[2] * image.spacing_mm[2] + 2 * BEYOND_MM])
        size = np.ceil(extent_mm / SURROUNDINGS_MM).astype(int).tolist()
        grid = {"size": size, "spacing": SURROUNDINGS_MM, "centre_mm": centre_mm.tolist()}
        wide = reconstruct(self.scan, **self._settings | grid, progress=progress)
        first, *_, last = np.flatnonzero(wide.array.max(axis=(1, 2)) >= min(EMPTY_HU, wide.array.max())).repeat(2)
        return slab(wide, slice(first, last + 1))

    def plus_change(self, change_hu: np.ndarray, at: slice) -> Volume:
        """A reconstruction is not clipped: below air lie dark streaks, not padding."""
        corrected = self.image.with_array(self.image.array.copy())
        corrected.array[at] += change_hu
        return corrected

    def change_hu(self, projections: PatchedProjections, progress: Progress) -> np.ndarray:
        again_hu = reconstruct(replace(self.scan, projections=projections), **self._settings, progress=progress).array
        return np.subtract(again_hu, self.image.array, out=again_hu)

    def repaired(
        self, metal: np.ndarray, guides_hu: Sequence[np.ndarray], repair: Repair, progress: Progress
    ) -> np.ndarray:
        """The change in HU."""
        patched, backend = PatchedProjections(self.scan), choose_backend(self._settings["device"])
        arrays = [packed(metal), *(packed((guide + 1000) * self.scan.water_per_mm / 1000) for guide in guides_hu)]
        for run in runs_of(self.needed):
            for first in range(run.start, run.stop, VIEWS_PER_CHUNK):
                progress(0.7 * self.needed[:first].sum() / self.needed.sum(), "Replacing the metal's shadow")
                views = slice(first, min(first + VIEWS_PER_CHUNK, run.stop))
                shadow, *guides = map(Projector(self.scan.geometry.select(views), self.image, backend), arrays)
                for view, values in enumerate(repair(self.scan.read(views), shadow > 0, *guides)):
                    patched.replace(first + view, shadow[view] > 0, values)
        return self.change_hu(patched, portion(progress, 0.7, 1))


@dataclass(frozen=True, eq=False)
class VirtualRescan:
    """Only the reconstructed difference is used, so a cropped field of view cancels."""

    image: Volume
    device: str

    def repaired(
        self, metal: np.ndarray, guides_hu: Sequence[np.ndarray], repair: Repair, progress: Progress
    ) -> np.ndarray:
        change_hu, parts = np.zeros_like(self.image.array), slabs(self.image, metal.max(axis=(1, 2)))
        for number, (at, piece) in enumerate(parts):
            progress(number / len(parts), "Replacing the metal's shadow")
            scanner = VirtualScanner(piece, self.device)
            measured, *guides = (scanner.project(array[at] + 1000) for array in (self.image.array, *guides_hu))
            change_hu[at] = scanner.reconstruct(repair(measured, scanner.project(metal[at]) > 1e-6, *guides) - measured)
        return change_hu
