"""The gated step-and-shoot scan of a volume, for simulations that also give raw data."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.ecg import Ecg
from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.volume import Volume, reorient
from ..ct.scanners import BRILLIANCE_ICT
from .settings import CardiacScanSettings

VIEWS_PER_TURN = 1200
SHOT_MM = 50.0


@dataclass(frozen=True, eq=False)
class CardiacScan:
    """`patient` is the volume about the axis of rotation, and `half_turns` each view's time in its own shot."""

    patient: Volume
    isocentre_mm: np.ndarray
    geometry: Geometry
    ecg: Ecg
    half_turns: np.ndarray


def plan_scan(volume: Volume, settings: CardiacScanSettings, phase: float) -> CardiacScan:
    """A Brilliance iCT with half its views, and just the columns that the volume needs. A beat parts the shots."""
    upright, scanner = reorient(volume), BRILLIANCE_ICT
    if not np.allclose(upright.direction, np.eye(3), atol=1e-4):
        raise InputError(
            "A raw scan needs a volume whose slices are axial and not turned. Resample it, or leave out the raw scan."
        )
    (*centre_mm, height_mm), extent_mm = upright.to_mm((upright.size - 1) / 2), upright.size * upright.spacing_mm
    pitch = scanner.detector.column_mm / scanner.detector_distance_mm
    columns = min(
        2 * int(np.arcsin(min(np.hypot(*extent_mm[:2]) / 2 / scanner.source_distance_mm, 1)) / pitch + 2),
        scanner.detector.columns,
    )
    detector, shots = replace(scanner.detector, columns=columns), int(np.ceil(extent_mm[2] / SHOT_MM))
    scanner = replace(
        scanner, detector=detector, views_per_turn=VIEWS_PER_TURN, rotation_time_s=settings.rotation_time_s
    )
    arc_deg, beat_s = 185 + settings.overscan_deg + np.degrees(columns * pitch), 60 / settings.heart_rate_bpm
    apart = int(np.ceil(arc_deg / 360 * settings.rotation_time_s / beat_s)) + 1
    ecg, table_mm = (
        Ecg(np.arange((shots + 1) * apart + 1) * beat_s),
        height_mm + (np.arange(shots) - (shots - 1) / 2) * SHOT_MM,
    )
    geometry = scanner.step_and_shoot(
        table_mm.tolist(), ecg.times_of(phase)[apart - 1 :: apart][:shots].tolist(), arc_deg
    )
    turned_deg = geometry.angles_deg.reshape(shots, -1) - geometry.angles_deg.reshape(shots, -1).mean(
        axis=1, keepdims=True
    )
    # The view angle is that of the detector's rows, a quarter turn from the source. Whole turns keep the angles rising.
    angles_deg = turned_deg + settings.view_angle_deg - 90 + 720 * np.arange(shots)[:, None]
    isocentre_mm = np.array([*centre_mm, 0])
    patient = replace(upright, origin_mm=upright.origin_mm - isocentre_mm)
    return CardiacScan(
        patient, isocentre_mm, replace(geometry, angles_deg=angles_deg.ravel()), ecg, turned_deg.ravel() / 180
    )
