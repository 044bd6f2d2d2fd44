"""CoMoFACT: adding coronary motion artifacts, to a volume in its spectrum or to a raw scan by MC-FBP."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.centerline import Centerline
from ...core.errors import InputError, require_choice
from ...core.progress import Progress, portion, silent
from ...core.scan import Scan
from ...core.volume import Volume
from ...learning.inference import Networks
from ..finding.outline import outline_heart
from ..finding.region import region_of
from ..networks.stacks import slices_of
from ..physics.paths import ScanTiming
from ..physics.spectrum import TIMES
from ..results import REGIONS, Shot
from ..source.raw import BOX_REACH_MM, open_source
from ..source.upright import UprightScan, checked_lines
from .beats import plan_beats
from .displacements import REACH_MM, Displacements, Motions
from .sliding import sliding_change
from .tiling import Tiling

TILE_STEP_MM = 6.0
TURN_PER_TILE_DEG = 6.0


def heart_freedom(original: Volume, scan: UprightScan, region: str) -> Volume | None:
    """Where tissue is free to move, if the whole heart does."""
    require_choice("region", region, REGIONS)
    return (
        region_of(scan, outline_heart(original, Networks(device="cpu")), False).freedom if region == "heart" else None
    )


def _change_around(
    volume: Volume, shot: Shot, displacements: Displacements, points_mm: np.ndarray, progress: Progress
) -> np.ndarray:
    """What the motion around some points adds to a shot's slices."""
    z_step_mm = min(TILE_STEP_MM, TURN_PER_TILE_DEG / max(abs(shot.turn_deg_per_mm), 1e-3))
    tiling = Tiling(volume, slices_of(shot, volume), points_mm, [TILE_STEP_MM, TILE_STEP_MM, z_step_mm], REACH_MM)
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
    region: str = "vessels",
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
    """The volume as if the tissue around the centerlines, or the whole heart, had moved during a short scan.

    A raw scan brings its own protocol, heart rate and rotation time.

    Args:
        source: A motion-free coronary CT angiography in HU, or a raw scan.
        centerlines: The vessels that move, in LPS millimetres.
        motion: One motion model for all centerlines, or one for each by name.
        region: With "vessels", the motion fades out from 8.8 to 21.2 mm away from the centerlines. With "heart", the
            whole heart follows them. It slides along the chest wall, which stays still, and drags the nearest lung.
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
    if isinstance(source, Scan) and region == "heart":
        raise InputError("In a raw scan, only the tissue around the vessels can be moved. Reconstruct it first.")
    original, raw = open_source(source, centerlines, phase_percent, "auto", portion(progress, 0, 0.3))
    scan = UprightScan(original, checked_lines(original, centerlines), crop=raw is None and region == "vessels")
    freedom = heart_freedom(original, scan, region)
    beats = plan_beats(
        scan.height_range_mm, view_angle_deg, overscan_deg, tubes, turn_deg_per_mm, stack_mm, step_mm, seed
    )
    lines, change_hu = [line.resampled(2.0) for line in scan.centerlines], np.zeros_like(scan.volume.array)
    points_mm = np.concatenate([line.points_mm for line in lines])
    if raw is None:
        beats = [beat for beat in beats if len(change_hu[slices_of(beat.shot, scan.volume)])]
        for number, beat in enumerate(beats):
            upright = replace(beat, shot=replace(beat.shot, view_angle_deg=beat.shot.view_angle_deg - scan.turn_deg))
            share = portion(progress, number / len(beats), (number + 1) / len(beats))
            moved = Displacements(lines, motion, upright, timing, TIMES, freedom)
            change_hu[slices_of(beat.shot, scan.volume)] = (
                _change_around(scan.volume, upright.shot, moved, points_mm, share)
                if freedom is None
                else sliding_change(scan.volume, upright.shot, moved, share)
            )
        return scan.original_plus(change_hu)

    timing, shots = raw.timing(timing), raw.shots()
    for number, shot in enumerate(shots):
        moved = Displacements(lines, motion, replace(beats[0], shot=shot), timing, raw.half_turns(shot))
        share = portion(portion(progress, 0.3, 1), number / len(shots), (number + 1) / len(shots))
        # Compensating for the opposite of a motion that never happened makes its artifact.
        change_hu += raw.change(moved.terms_at, -moved.amounts, points_mm, [REACH_MM + BOX_REACH_MM] * 3, share)
    return scan.original_plus(change_hu)
