"""Coronary motion at one point, quickly and without torch, so that it can follow a slider."""

import numpy as np

from ..core.changes import as_float
from ..core.errors import InputError
from ..core.volume import Volume, crop_around, reorient
from ..motion.models import AxialMotion, MotionModel, OrthogonalMotion, PiecewiseLinearMotion, ScanTiming
from ..motion.spectrum import BlockSpectrum
from .settings import MotionSettings

PREVIEW_REACH_MM = 16.0


def motion_model(settings: MotionSettings, seed: int) -> MotionModel:
    if settings.motion_model == "piecewise":
        return PiecewiseLinearMotion(settings.strength, seed)
    return (
        AxialMotion(settings.strength, settings.direction_deg)
        if settings.motion_model == "axial"
        else OrthogonalMotion(settings.strength)
    )


def scan_timing(settings: MotionSettings) -> ScanTiming:
    return ScanTiming(settings.heart_rate_bpm, settings.rotation_time_s)


def preview_motion(volume: Volume, point_mm: np.ndarray, settings: MotionSettings, seed: int) -> Volume:
    """A small block around an LPS point, all of it moving as a vessel along z would. It takes milliseconds."""
    if not volume.contains(point_mm):
        raise InputError("The preview point lies outside the volume. Place it on a coronary artery.")
    block, timing = as_float(crop_around(reorient(volume), point_mm[None], PREVIEW_REACH_MM)), scan_timing(settings)
    angle_deg = settings.view_angle_deg - np.degrees(np.arctan2(block.direction[1, 0], block.direction[0, 0]))
    path_mm = timing.path(motion_model(settings, seed).knots_mm(np.array([0.0, 0, 1]), angle_deg, timing))
    spectrum = BlockSpectrum(block.array.shape, block.spacing_mm.tolist())
    change_hu = spectrum.image(
        spectrum.of(block.array) * (spectrum.blur(path_mm, angle_deg, settings.overscan_deg) - 1)
    )
    return block.with_array(block.array + change_hu)
