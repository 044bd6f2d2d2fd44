"""CoMPACT from end to end: score, find the shots, estimate motion, compensate, and check the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.centerline import Centerline, tangents
from ..core.errors import InputError, require_range
from ..core.files import FilePath
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import Volume
from .cascade import correction_weight, needs_correction, not_better, shows_motion
from .compensation import ImageCompensation, RawCompensation
from .ensembles import MotionNetworks
from .estimation import estimate_field
from .raw import open_source
from .results import CORRECTED, NO_VIEW_ANGLE, NOT_BETTER, STILL, MotionCorrection, Shot, VesselCorrection
from .scores import VesselScores
from .scoring import score_upright
from .shots import find_shots, part_of
from .upright import UprightScan

LEAST_AGREEMENT = 0.55


def _with_angles(shots: list[Shot], angles_deg: np.ndarray, boundaries_mm: Sequence[float] | None) -> list[Shot]:
    if boundaries_mm is not None and len(angles_deg) == len(boundaries_mm) + 1:
        # Shots without centerline points are not listed.
        angles_deg = angles_deg[np.searchsorted(sorted(boundaries_mm), [(s.start_mm + s.end_mm) / 2 for s in shots])]
    if len(angles_deg) not in (1, len(shots)):
        raise InputError(
            f"{len(angles_deg)} view angles were given, but the centerlines cross {len(shots)} shot(s). "
            "Give one angle, or the shot boundaries and one angle per shot."
        )
    pairs = zip(shots, np.broadcast_to(angles_deg, len(shots)), strict=True)
    return [replace(shot, view_angle_deg=float(angle_deg % 180)) for shot, angle_deg in pairs]


def _keep_what_helps(
    scan: UprightScan,
    shots: list[Shot],
    change_hu: np.ndarray,
    before: list[VesselScores],
    outcome: np.ndarray,
    networks: MotionNetworks,
    cascade: bool,
    progress: Progress,
) -> tuple[np.ndarray, list[VesselScores]]:
    """The change to apply, and the scores that it gives. Points that got worse are marked in `outcome`."""
    points_mm, done = np.concatenate([vessel.points_mm for vessel in before]) @ scan.rotation, 0.0
    while (corrected := outcome == CORRECTED).any():
        applied_hu = change_hu * correction_weight(scan.volume, points_mm, outcome)
        start, done = done, (2 + done) / 3
        result = scan.volume.with_array(scan.volume.array + applied_hu)
        after = score_upright(scan, result, networks, portion(progress, start, done))
        worse = not_better(before, after, [corrected & shot.holds(points_mm) for shot in shots]) & corrected
        if not (cascade and worse.any()):
            return applied_hu, after
        outcome[worse] = NOT_BETTER
    return np.zeros_like(change_hu), before


def correct_motion(
    source: Volume | Scan,
    centerlines: Sequence[Centerline],
    *,
    view_angle_deg: float | Sequence[float] | None = None,
    shot_boundaries_mm: Sequence[float] | None = None,
    phase_percent: float | None = None,
    iterations: int = 10,
    cascade: bool = True,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> MotionCorrection:
    """Correct coronary motion around a tree, a segment or one point, in a volume or a raw scan.

    For a volume, `view_angle_deg` (one, or one per shot from the feet up) and `shot_boundaries_mm` (LPS z; empty for
    a single shot) replace the estimates. A raw scan knows both, and is gated at `phase_percent`.

    With `cascade`, it corrects only where the score sees motion, stops before `iterations` when the score no longer
    improves, and keeps the input where the score would get worse.
    """
    require_range("The number of iterations", iterations, 1, 100)
    angles_deg = np.array([] if view_angle_deg is None else view_angle_deg, float).ravel()
    for angle_deg in angles_deg:
        require_range("The view angle in degrees", angle_deg, -360, 360)
    if isinstance(source, Scan) and (len(angles_deg) or shot_boundaries_mm is not None):
        raise InputError("A raw scan knows its view angles and shots. Leave those options out.")
    networks = MotionNetworks(model, device)
    original, raw = open_source(source, centerlines, phase_percent, device, portion(progress, 0, 0.2))
    progress = portion(progress, 0.2 if raw else 0, 1)
    known_shots = raw.shots() if raw else None
    scan = UprightScan(original, centerlines, crop=raw is None)
    scan.warn_about_limits()
    for boundary_mm in () if shot_boundaries_mm is None else shot_boundaries_mm:
        require_range("A shot boundary in mm", boundary_mm, *scan.height_range_mm)

    before = score_upright(scan, scan.volume, networks, portion(progress, 0, 0.1))
    points_mm = np.concatenate([vessel.points_mm for vessel in before]) @ scan.rotation
    directions = np.concatenate([tangents(vessel.points_mm) for vessel in before]) @ scan.rotation
    levels = np.concatenate([vessel.level for vessel in before])
    progress(0.1, "Finding the view angle")
    shots = known_shots or find_shots(scan.volume, points_mm, levels, networks, shot_boundaries_mm)
    if len(angles_deg):
        shots = _with_angles(shots, angles_deg - scan.turn_deg, shot_boundaries_mm)

    outcome = np.full(len(points_mm), STILL, object)
    motion_mm, change_hu, done = np.zeros((len(points_mm), 2, 3)), np.zeros_like(scan.volume.array), 0.2
    for shot in shots:
        rows = shot.holds(points_mm)
        start, done = done, done + 0.65 * rows.mean()
        if not rows.any() or (cascade and not shows_motion(levels[rows]).any()):
            continue
        if cascade and not len(angles_deg) and shot.agreement < LEAST_AGREEMENT:
            outcome[rows] = np.where(shows_motion(levels[rows]), NO_VIEW_ANGLE, STILL)
            continue
        compensation = RawCompensation(raw, shot) if raw else ImageCompensation(scan.volume, shot)
        field = estimate_field(
            part_of(shot, scan.volume),
            shot,
            points_mm[rows],
            directions[rows],
            networks,
            compensation.recomputation(points_mm[rows]),
            iterations,
            cascade,
            portion(progress, start, (start + done) / 2),
        )
        motion_mm[rows] = field.at(points_mm[rows])
        outcome[rows & (needs_correction(levels, motion_mm) | (not cascade))] = CORRECTED
        if (wanted := rows & (outcome == CORRECTED)).any():
            change_hu += compensation.change(field, points_mm[wanted], portion(progress, (start + done) / 2, done))
    applied_hu, after = _keep_what_helps(
        scan, shots, change_hu, before, outcome, networks, cascade, portion(progress, done, 1)
    )

    motion_mm[outcome != CORRECTED] = 0
    ends = np.cumsum([len(vessel.level) for vessel in before])[:-1]
    per_vessel = zip(before, after, np.split(scan.to_lps(motion_mm), ends), np.split(outcome, ends), strict=True)
    return MotionCorrection(
        scan.original_plus(applied_hu),
        original,
        [VesselCorrection(old, new, motion[:, 0], motion[:, 1], why.tolist()) for old, new, motion, why in per_vessel],
        [replace(shot, view_angle_deg=(shot.view_angle_deg + scan.turn_deg) % 180) for shot in shots],
    )
