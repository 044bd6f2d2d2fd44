"""Undoing a motion field in one shot: in the image, or by MC-FBP of raw data."""

import numpy as np

from ..core.progress import Progress, silent
from ..core.volume import Volume
from .field import REACH_MM, MotionField
from .raw import RawScan
from .results import Shot
from .shots import part_of, slices_of
from .spectrum import polynomial_path
from .tiling import Tiling

TILE_STEP_MM = 12.0
PATCH_REACH_MM = (14.0, 14.0, 7.0)
"""What the networks see around a point, and so all that an iteration on raw data has to reconstruct."""


def change_in_image(
    volume: Volume, shot: Shot, field: MotionField, points_mm: np.ndarray, progress: Progress
) -> np.ndarray:
    tiling = Tiling(part_of(shot, volume), points_mm, TILE_STEP_MM)
    paths_mm = polynomial_path(field.at(tiling.nodes_mm))

    def deblur(node: int) -> np.ndarray:
        return tiling.spectrum.deblur(paths_mm[node], shot.view_angle_deg, shot.overscan_deg)

    change_hu = np.zeros_like(volume.array)
    change_hu[slices_of(shot, volume)] = tiling.change(deblur, progress, "Compensating")
    return change_hu


def _powers_of_time(raw: RawScan, shot: Shot) -> np.ndarray:
    return raw.half_turns(shot)[:, None] ** np.array([1, 2])


def change_from_raw(
    raw: RawScan, shot: Shot, field: MotionField, points_mm: np.ndarray, progress: Progress
) -> np.ndarray:
    return raw.change(field.at, _powers_of_time(raw, shot), points_mm, [REACH_MM] * 3, progress)


def recomputed_patches(raw: RawScan, shot: Shot, points_mm: np.ndarray, field: MotionField) -> Volume:
    change_hu = raw.change(field.at, _powers_of_time(raw, shot), points_mm, PATCH_REACH_MM, silent, alone=True)
    return part_of(shot, raw.volume.with_array(raw.volume.array + change_hu))
