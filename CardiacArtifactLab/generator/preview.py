"""Coronary motion at one point, quickly and without torch, so that it can follow a slider."""

import numpy as np

from ..core.changes import as_float
from ..core.errors import InputError
from ..core.volume import Volume, crop_around, reorient
from ..motion.physics.paths import (
    AxialMotion,
    CurvedMotion,
    MotionModel,
    OrthogonalMotion,
    PiecewiseLinearMotion,
    ScanTiming,
    SuddenMotion,
    path_of,
)
from ..motion.physics.spectrum import BlockSpectrum
from .settings import MotionSettings

PREVIEW_REACH_MM = 16.0


def motion_model(settings: MotionSettings, seed: int) -> MotionModel:
    models: dict[str, MotionModel] = {
        "axial": AxialMotion(settings.strength, settings.direction_deg),
        "orthogonal": OrthogonalMotion(settings.strength),
        "piecewise": PiecewiseLinearMotion(settings.strength, seed),
        "curved": CurvedMotion(settings.strength, seed),
        "sudden": SuddenMotion(settings.strength, seed),
    }
    return models[settings.motion_model]


def scan_timing(settings: MotionSettings) -> ScanTiming:
    return ScanTiming(settings.heart_rate_bpm, settings.rotation_time_s)


def preview_motion(volume: Volume, point_mm: np.ndarray, settings: MotionSettings, seed: int) -> Volume:
    """A small block around an LPS point, all of it moving as a vessel along z would. It takes milliseconds."""
    if not volume.contains(point_mm):
        raise InputError("The preview point lies outside the volume. Place it on a coronary artery.")
    block, timing = as_float(crop_around(reorient(volume), point_mm[None], PREVIEW_REACH_MM)), scan_timing(settings)
    angle_deg = settings.view_angle_deg - np.degrees(np.arctan2(block.direction[1, 0], block.direction[0, 0]))
    path_mm = path_of(motion_model(settings, seed), np.array([0.0, 0, 1]), angle_deg, timing)
    spectrum = BlockSpectrum(block.array.shape, block.spacing_mm.tolist())
    change_hu = spectrum.image(
        spectrum.of(block.array) * (spectrum.blur(path_mm, angle_deg, settings.overscan_deg, settings.tubes) - 1)
    )
    return block.with_array(block.array + change_hu)
