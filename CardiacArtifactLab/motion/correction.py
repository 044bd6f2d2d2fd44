"""CoMPACT on a reconstructed volume: score, find the shots, estimate motion, compensate, and check the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.centerline import Centerline, tangents
from ..core.errors import InputError, require_range
from ..core.files import FilePath
from ..core.progress import Progress, portion, silent
from ..core.volume import Volume
from .cascade import correction_weight, got_worse, needs_correction
from .ensembles import MotionNetworks
from .estimation import estimate_field
from .field import MotionField
from .results import CORRECTED, NO_VIEW_ANGLE, NOT_BETTER, STILL, MotionCorrection, Shot, VesselCorrection
from .scoring import score_upright
from .shots import find_shots, part_of, slices_of
from .spectrum import polynomial_path
from .tiling import Tiling
from .upright import UprightScan

LEAST_AGREEMENT = 0.55
TILE_STEP_MM = 12.0


def _with_angles(shots: list[Shot], angles_deg: np.ndarray) -> list[Shot]:
    if len(angles_deg) not in (1, len(shots)):
        raise InputError(
            f"{len(angles_deg)} view angles were given, but the centerlines cross {len(shots)} shot(s). "
            "Give one angle, or the shot boundaries and one angle per shot."
        )
    pairs = zip(shots, np.broadcast_to(angles_deg, len(shots)), strict=True)
    return [replace(shot, view_angle_deg=float(angle_deg % 180)) for shot, angle_deg in pairs]


def _compensation(
    volume: Volume, shot: Shot, field: MotionField, points_mm: np.ndarray, progress: Progress
) -> np.ndarray:
    tiling = Tiling(volume, points_mm, TILE_STEP_MM)
    paths_mm = polynomial_path(field.at(tiling.nodes_mm))

    def deblur(node: int) -> np.ndarray:
        return tiling.spectrum.deblur(paths_mm[node], shot.view_angle_deg, shot.overscan_deg)

    return tiling.change(deblur, progress, "Compensating")


def correct_motion(
    volume: Volume,
    centerlines: Sequence[Centerline],
    *,
    view_angle_deg: float | Sequence[float] | None = None,
    shot_boundaries_mm: Sequence[float] | None = None,
    iterations: int = 10,
    cascade: bool = True,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> MotionCorrection:
    """Correct coronary motion around a tree, a segment or one point.

    `view_angle_deg` (one, or one per shot from the feet up) and `shot_boundaries_mm` (LPS z; empty for a single
    shot) replace the estimates. With `cascade`, it corrects only where the score sees motion, stops before
    `iterations` when the score no longer improves, and keeps the input where the score would get worse.
    """
    require_range("The number of iterations", iterations, 1, 100)
    angles_deg = np.array([] if view_angle_deg is None else view_angle_deg, float).ravel()
    for angle_deg in angles_deg:
        require_range("The view angle in degrees", angle_deg, -360, 360)
    scan, networks = UprightScan(volume, centerlines), MotionNetworks(model, device)
    scan.warn_about_limits()
    for boundary_mm in () if shot_boundaries_mm is None else shot_boundaries_mm:
        require_range("A shot boundary in mm", boundary_mm, *scan.height_range_mm)

    before = score_upright(scan, scan.volume, networks, portion(progress, 0, 0.1))
    points_mm = np.concatenate([vessel.points_mm for vessel in before]) @ scan.rotation
    directions = np.concatenate([tangents(vessel.points_mm) for vessel in before]) @ scan.rotation
    progress(0.1, "Finding the view angle")
    shots = find_shots(scan.volume, points_mm, networks, shot_boundaries_mm)
    if len(angles_deg):
        shots = _with_angles(shots, angles_deg - scan.turn_deg)

    outcome = np.full(len(points_mm), CORRECTED, object)
    if cascade:
        outcome[~needs_correction(before)] = STILL
    motion_mm, change_hu = np.zeros((len(points_mm), 2, 3)), np.zeros_like(scan.volume.array)
    done = 0.2
    for shot in shots:
        rows = shot.holds(points_mm)
        start, done = done, done + 0.65 * rows.mean()
        if cascade and not len(angles_deg) and shot.agreement < LEAST_AGREEMENT:
            outcome[rows & (outcome == CORRECTED)] = NO_VIEW_ANGLE
        if (wanted := rows & (outcome == CORRECTED)).any():
            part, middle = part_of(shot, scan.volume), (start + done) / 2
            estimating, compensating = portion(progress, start, middle), portion(progress, middle, done)
            field = estimate_field(
                part, shot, points_mm[rows], directions[rows], networks, iterations, cascade, estimating
            )
            motion_mm[rows] = field.at(points_mm[rows])
            change_hu[slices_of(shot, scan.volume)] = _compensation(part, shot, field, points_mm[wanted], compensating)

    def applied() -> np.ndarray:
        corrected = outcome == CORRECTED
        return change_hu * correction_weight(scan.volume, points_mm[corrected], points_mm[~corrected])

    after, applied_hu = before, np.zeros_like(change_hu)
    while (outcome == CORRECTED).any():
        applied_hu = applied()
        result = scan.volume.with_array(scan.volume.array + applied_hu)
        after = score_upright(scan, result, networks, portion(progress, done, (done := (1 + done) / 2)))
        worse = got_worse(before, after) & (outcome == CORRECTED)
        if not (cascade and worse.any()):
            break
        outcome[worse] = NOT_BETTER
        after, applied_hu = before, np.zeros_like(change_hu)

    motion_mm[outcome != CORRECTED] = 0
    ends = np.cumsum([len(vessel.level) for vessel in before])[:-1]
    per_vessel = zip(before, after, np.split(scan.to_lps(motion_mm), ends), np.split(outcome, ends), strict=True)
    return MotionCorrection(
        scan.original_plus(applied_hu),
        [VesselCorrection(old, new, motion[:, 0], motion[:, 1], why.tolist()) for old, new, motion, why in per_vessel],
        [replace(shot, view_angle_deg=(shot.view_angle_deg + scan.turn_deg) % 180) for shot in shots],
    )
