"""Undoing a motion field in one shot: in the image, or by MC-FBP of raw data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.progress import Progress
from ...core.volume import Volume, slab
from ..networks.stacks import on_network_pixels, on_network_slices, slices_of
from ..physics.field import MotionField, time_terms
from ..physics.lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from ..physics.shading import remove_shading
from ..physics.wedges import FADE_MM, LATTICE_MM, compensation_change
from ..results import Shot
from ..source.raw import BOX_REACH_MM, RawScan

REACH_MM = 29.0
"""From the centerlines. Nothing further away is changed."""
STEP_MM = 1.3
FIRST_RECOMPUTATION = 3
LONG_PATH_MM = 9.0
RAW_REACH_MM = 24.0
RAW_PATCH_REACH_MM = (20.0, 20.0, 8.0)
"""What is looked at around a point, and so all that an iteration has to recompute."""


class Compensation(Protocol):
    """`stack` holds the shot on the network's grid. The small blocks of the estimate do not hold the sources of all
    their streaks, so now and then the stack is made anew."""

    stack: Volume

    def is_due(self, iteration: int, paths_mm: np.ndarray) -> bool:
        """Whether to recompute before an iteration, given the lengths of the paths so far."""

    def recomputed(self, field: MotionField, progress: Progress) -> Volume: ...

    def change(self, field: MotionField, progress: Progress) -> tuple[slice, np.ndarray]:
        """The slices of the volume that undoing the field changes, and by how much."""


@dataclass(eq=False)
class ImageCompensation:
    volume: Volume
    stack: Volume
    shot: Shot
    points_mm: np.ndarray

    def is_due(self, iteration: int, paths_mm: np.ndarray) -> bool:
        return iteration == FIRST_RECOMPUTATION and paths_mm.max() > LONG_PATH_MM

    def recomputed(self, field: MotionField, progress: Progress) -> Volume:
        change_hu = compensation_change(self.stack, self.shot, field, self.points_mm, REACH_MM, STEP_MM, progress)
        return self.stack.with_array(self.stack.array + change_hu)

    def change(self, field: MotionField, progress: Progress) -> tuple[slice, np.ndarray]:
        own = slab(self.volume, slices := slices_of(self.shot, self.volume))
        change_hu = compensation_change(own, self.shot, field, self.points_mm, REACH_MM, STEP_MM, progress)
        remove_shading(own, change_hu, self.shot, field, self.points_mm, REACH_MM)
        return slices, change_hu


@dataclass(eq=False)
class RawCompensation:
    raw: RawScan
    stack: Volume
    shot: Shot
    points_mm: np.ndarray

    def is_due(self, iteration: int, paths_mm: np.ndarray) -> bool:
        return iteration > 0 and iteration % FIRST_RECOMPUTATION == 0

    def _amounts(self) -> np.ndarray:
        return time_terms(self.raw.half_turns(self.shot), 1)

    def recomputed(self, field: MotionField, progress: Progress) -> Volume:
        volume = self.raw.volume
        change_hu = self.raw.change(field.at, self._amounts(), self.points_mm, RAW_PATCH_REACH_MM, progress, alone=True)
        own = slab(volume.with_array(volume.array + change_hu), slices_of(self.shot, volume))
        return on_network_slices(on_network_pixels(own))

    def change(self, field: MotionField, progress: Progress) -> tuple[slice, np.ndarray]:
        """Neighbouring shots overlap, so it reaches into their slices."""
        volume, strides = self.raw.volume, strides_of(self.raw.volume, LATTICE_MM)
        reach_mm = [RAW_REACH_MM + BOX_REACH_MM] * 3
        change_hu = self.raw.change(field.at, self._amounts(), self.points_mm, reach_mm, progress)
        away_mm = distance_mm(lattice_mm(volume, strides), self.points_mm, RAW_REACH_MM)
        weight = upsample(fade(away_mm, RAW_REACH_MM - FADE_MM, RAW_REACH_MM), change_hu.shape, strides)
        return slice(0, len(change_hu)), change_hu * weight
