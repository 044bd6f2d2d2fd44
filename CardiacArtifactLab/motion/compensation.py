"""Undoing a motion field in one shot: in the image, or by MC-FBP of raw data."""

from dataclasses import dataclass

import numpy as np

from ..core.progress import Progress
from ..core.volume import Volume
from .estimation import Recomputation
from .field import REACH_MM, MotionField
from .raw import BOX_REACH_MM, RawScan
from .results import Shot
from .shots import part_of, slices_of
from .spectrum import polynomial_path
from .tiling import Tiling

TILE_STEP_MM = 12.0
PATCH_REACH_MM = (15.0, 15.0, 7.0)
"""What is looked at around a point, and so all that an iteration has to recompute."""


@dataclass(frozen=True, eq=False)
class ImageCompensation:
    volume: Volume
    shot: Shot

    def change(
        self, field: MotionField, points_mm: np.ndarray, progress: Progress, reach_mm: float = REACH_MM
    ) -> np.ndarray:
        shot, tiling = self.shot, Tiling(part_of(self.shot, self.volume), points_mm, TILE_STEP_MM, reach_mm)
        paths_mm = polynomial_path(field.at(tiling.nodes_mm))

        def deblur(node: int) -> np.ndarray:
            return tiling.spectrum.deblur(paths_mm[node], shot.view_angle_deg, shot.overscan_deg)

        change_hu = np.zeros_like(self.volume.array)
        change_hu[slices_of(shot, self.volume)] = tiling.change(deblur, progress, "Compensating")
        return change_hu

    def recomputation(self, points_mm: np.ndarray) -> Recomputation:
        """Once is enough: it clears the streaks that come from beyond the small blocks."""

        def slices_under(field: MotionField, progress: Progress) -> Volume:
            change_hu = self.change(field, points_mm, progress, PATCH_REACH_MM[0])
            return part_of(self.shot, self.volume.with_array(self.volume.array + change_hu))

        return Recomputation(slices_under, [3])


@dataclass(frozen=True, eq=False)
class RawCompensation:
    raw: RawScan
    shot: Shot

    def _powers_of_time(self) -> np.ndarray:
        return self.raw.half_turns(self.shot)[:, None] ** np.array([1, 2])

    def change(self, field: MotionField, points_mm: np.ndarray, progress: Progress) -> np.ndarray:
        return self.raw.change(field.at, self._powers_of_time(), points_mm, [REACH_MM + BOX_REACH_MM] * 3, progress)

    def recomputation(self, points_mm: np.ndarray) -> Recomputation:
        def slices_under(field: MotionField, progress: Progress) -> Volume:
            change_hu = self.raw.change(
                field.at, self._powers_of_time(), points_mm, PATCH_REACH_MM, progress, alone=True
            )
            return part_of(self.shot, self.raw.volume.with_array(self.raw.volume.array + change_hu))

        # MC-FBP is slow, and the small steps between these iterations are compensated well in the image.
        return Recomputation(slices_under, [0, *range(2, 100, 3)])
