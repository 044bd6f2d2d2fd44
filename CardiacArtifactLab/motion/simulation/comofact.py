"""CoMoFACT: adding coronary motion artifacts, to a volume in its spectrum or to a raw scan by MC-FBP."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...core.centerline import Centerline, tangents
from ...core.errors import InputError, require_range
from ...core.progress import Progress, portion, silent
from ...core.scan import Scan
from ...core.volume import Volume
from ..networks.stacks import slices_of
from ..physics.paths import MotionModel, ScanTiming, path_of
from ..physics.spectrum import TIMES
from ..source.raw import BOX_REACH_MM, open_source
from ..source.upright import UprightScan, checked_lines
from .beats import Beat, plan_beats
from .tiling import Tiling

MASK_RADIUS_MM = 15.0
MASK_EDGE_MM = 12.4
REACH_MM = MASK_RADIUS_MM + MASK_EDGE_MM / 2
SIGMA_MM = 8.0
TILE_STEP_MM = 6.0
TURN_PER_TILE_DEG = 6.0
Motions = MotionModel | Mapping[str, MotionModel]


def mask(distance_mm: np.ndarray) -> np.ndarray:
    """1 near a centerline, falling linearly through 1/2 at 15 mm to 0 at 21.2 mm."""
    return np.clip((REACH_MM - distance_mm) / MASK_EDGE_MM, 0, 1)


def paths_along(line: Centerline, motion: Motions, beat: Beat, timing: ScanTiming, times: np.ndarray) -> np.ndarray:
    """The displacements `[point, time, 3]` of a centerline whose points are evenly spaced."""
    model = motion.get(line.name) if isinstance(motion, Mapping) else motion
    if model is None:
        raise InputError(f"No motion is given for '{line.name}'. Give a model for every centerline.")
    require_range("The motion strength", model.strength, 0, 20)
    own, angle_deg = beat.own(model), beat.shot.view_angle_deg
    return np.stack([path_of(own, tangent, angle_deg, timing, times) for tangent in tangents(line.points_mm)])


class Displacements:
    """The masked motion around some centerlines, as `amounts[time, term] @ terms_at(points)[point, term, 3]`."""

    def __init__(
        self, lines: Sequence[Centerline], motion: Motions, beat: Beat, timing: ScanTiming, times: np.ndarray
    ) -> None:
        self._known_mm = np.concatenate([line.points_mm for line in lines])
        paths_mm = np.concatenate([paths_along(line, motion, beat, timing, times) for line in lines]) + beat.apart_mm
        # A few shapes in time make up all paths, and each costs a field.
        shapes, sizes, _ = np.linalg.svd(paths_mm.swapaxes(0, 1).reshape(len(times), -1), full_matrices=False)
        shapes = shapes[:, : max(int((sizes > 1e-9 * sizes[0]).sum()), 1)] * paths_mm.any(axis=(0, 2))[:, None]
        scales = np.maximum(np.abs(shapes).max(axis=0), 1e-9)
        self.amounts, self._terms_mm = shapes / scales, (shapes * scales).T @ paths_mm

    def terms_at(self, at_mm: np.ndarray) -> np.ndarray:
        squared = cdist(at_mm, self._known_mm, "sqeuclidean")
        weights = np.exp((squared.min(axis=1, keepdims=True) - squared) / (2 * SIGMA_MM**2))
        weights *= mask(KDTree(self._known_mm).query(at_mm)[0])[:, None] / weights.sum(axis=1, keepdims=True)
        return np.tensordot(weights, self._terms_mm, 1)


def _blur_of_beat(
    volume: Volume, lines: Sequence[Centerline], motion: Motions, beat: Beat, timing: ScanTiming, progress: Progress
) -> np.ndarray:
    """What the beat's motion adds to its slices."""
    shot, points_mm = beat.shot, np.concatenate([line.points_mm for line in lines])
    z_step_mm = min(TILE_STEP_MM, TURN_PER_TILE_DEG / max(abs(shot.turn_deg_per_mm), 1e-3))
    tiling = Tiling(volume, slices_of(shot, volume), points_mm, [TILE_STEP_MM, TILE_STEP_MM, z_step_mm], REACH_MM)
    displacements = Displacements(lines, motion, beat, timing, TIMES)
    terms_mm, angles_deg = displacements.terms_at(tiling.nodes_mm), shot.view_angles_deg(tiling.nodes_mm[:, 2])

    def blur(node: int) -> np.ndarray:
        path_mm = displacements.amounts @ terms_mm[node]
        return tiling.spectrum.blur(path_mm, angles_deg[node], shot.overscan_deg, shot.tubes)

    return tiling.change(blur, progress, "Adding motion")


def add_motion(
    source: Volume | Scan,
    centerlines: Sequence[Centerline],
    motion: Motions,
    *,
    view_angle_deg: float = 0.0,
    overscan_deg: float = 20.0,
    tubes: int = 1,
    turn_deg_per_mm: float = 0.0,
    stack_mm: float = 0.0,
    step_mm: float = 0.0,
    seed: int = 0,
    heart_rate_bpm: float = 60.0,
    rotation_time_s: float = 0.272,
    phase_percent: float | None = None,
    progress: Progress = silent,
) -> Volume:
    """The volume as if the tissue around the centerlines had moved during a short scan.

    Motion fades out from 8.8 to 21.2 mm away from the centerlines. A raw scan brings its own protocol, heart rate
    and rotation time.

    Args:
        source: A motion-free coronary CT angiography in HU, or a raw scan.
        centerlines: The vessels that move, in LPS millimetres.
        motion: One motion model for all centerlines, or one for each by name.
        view_angle_deg: The view angle in the middle of the scan and of the lowest stack, in degrees.
        overscan_deg: The arc over which the two ends of the scan are blended, in degrees.
        tubes: 1, or 2 for a dual-source scanner, which takes a quarter turn.
        turn_deg_per_mm: How far the view angle turns for each mm toward the head, as in a high-pitch helix.
        stack_mm: The thickness in mm of the stack that each heartbeat measures, 4 or more; 0 is one for all slices.
        step_mm: How far the heart lies from its place in every second stack, in mm.
        seed: Decides the view angles of the further stacks, and the directions of the steps.
        heart_rate_bpm: The heart rate in beats per minute.
        rotation_time_s: The time of one turn of the gantry, in seconds.
        phase_percent: The cardiac phase at which to gate a raw scan, in percent of the heartbeat.
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        The volume with artifacts. For a raw scan, that is the box around the centerlines.

    References:
        CoMoFACT, in chapter 4 of Lossau's dissertation; see the README.

    Example:
        >>> moving = cal.add_motion(volume, centerlines, cal.SuddenMotion(12, seed=1), stack_mm=10)
    """
    timing = ScanTiming(heart_rate_bpm, rotation_time_s)
    if isinstance(source, Scan) and (tubes != 1 or turn_deg_per_mm or stack_mm or step_mm):
        raise InputError("A raw scan has its own tubes and stacks. Leave those options out, or give a volume.")
    original, raw = open_source(source, centerlines, phase_percent, "auto", portion(progress, 0, 0.3))
    scan = UprightScan(original, checked_lines(original, centerlines), crop=raw is None)
    beats = plan_beats(
        scan.height_range_mm, view_angle_deg, overscan_deg, tubes, turn_deg_per_mm, stack_mm, step_mm, seed
    )
    lines, change_hu = [line.resampled(2.0) for line in scan.centerlines], np.zeros_like(scan.volume.array)
    if raw is None:
        beats = [beat for beat in beats if len(change_hu[slices_of(beat.shot, scan.volume)])]
        for number, beat in enumerate(beats):
            upright = replace(beat, shot=replace(beat.shot, view_angle_deg=beat.shot.view_angle_deg - scan.turn_deg))
            share = portion(progress, number / len(beats), (number + 1) / len(beats))
            change_hu[slices_of(beat.shot, scan.volume)] = _blur_of_beat(
                scan.volume, lines, motion, upright, timing, share
            )
        return scan.original_plus(change_hu)

    timing, shots, points_mm = raw.timing(timing), raw.shots(), np.concatenate([line.points_mm for line in lines])
    for number, shot in enumerate(shots):
        moved = Displacements(lines, motion, replace(beats[0], shot=shot), timing, raw.half_turns(shot))
        share = portion(portion(progress, 0.3, 1), number / len(shots), (number + 1) / len(shots))
        # Compensating for the opposite of a motion that never happened makes its artifact.
        change_hu += raw.change(moved.terms_at, -moved.amounts, points_mm, [REACH_MM + BOX_REACH_MM] * 3, share)
    return scan.original_plus(change_hu)
