"""CoMoFACT: adding coronary motion artifacts, to a volume in its spectrum or to a raw scan by MC-FBP."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..core.centerline import Centerline, tangents
from ..core.errors import InputError, require_range
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import Volume
from .field import REACH_MM, mask, weighted_mean
from .models import KNOT_PHASES, MotionModel, ScanTiming
from .raw import BOX_REACH_MM, open_source
from .tiling import Tiling
from .upright import UprightScan

TILE_STEP_MM = 6.0
Motions = MotionModel | Mapping[str, MotionModel]


def knots_at(
    centerlines: Sequence[Centerline], motion: Motions, view_angle_deg: float, timing: ScanTiming, at_mm: np.ndarray
) -> np.ndarray:
    """The masked displacements `[point, knot, 3]`, for centerlines whose points are evenly spaced."""
    knots_mm = []
    for line in centerlines:
        model = motion.get(line.name) if isinstance(motion, Mapping) else motion
        if model is None:
            raise InputError(f"No motion is given for '{line.name}'. Give a model for every centerline.")
        require_range("The motion strength", model.strength, 0, 20)
        knots_mm += [model.knots_mm(tangent, view_angle_deg, timing) for tangent in tangents(line.points_mm)]
    known_mm = np.concatenate([line.points_mm for line in centerlines])
    return weighted_mean(known_mm, np.stack(knots_mm), at_mm) * mask(KDTree(known_mm).query(at_mm)[0])[:, None, None]


def add_motion(
    source: Volume | Scan,
    centerlines: Sequence[Centerline],
    motion: Motions,
    *,
    view_angle_deg: float = 0.0,
    overscan_deg: float = 20.0,
    heart_rate_bpm: float = 60.0,
    rotation_time_s: float = 0.272,
    phase_percent: float | None = None,
    progress: Progress = silent,
) -> Volume:
    """The volume as if the tissue around the centerlines had moved during a short scan.

    `motion` is one model for all centerlines, or one for each by name. Motion fades out from 8.8 to 21.2 mm away.
    A raw scan is gated at `phase_percent`, and its own view angles, overscan, heart rate and rotation time are used.
    """
    require_range("The view angle in degrees", view_angle_deg, -360, 360)
    require_range("The overscan in degrees", overscan_deg, 0, 90)
    timing = ScanTiming(heart_rate_bpm, rotation_time_s)
    original, raw = open_source(source, centerlines, phase_percent, "auto", portion(progress, 0, 0.3))
    scan = UprightScan(original, centerlines, crop=raw is None)
    lines = [line.resampled(2.0) for line in scan.centerlines]
    points_mm = np.concatenate([line.points_mm for line in lines])
    if raw is None:
        tiling, angle_deg = Tiling(scan.volume, points_mm, TILE_STEP_MM), view_angle_deg - scan.turn_deg
        knots_mm = knots_at(lines, motion, angle_deg, timing, tiling.nodes_mm)

        def blur(node: int) -> np.ndarray:
            return tiling.spectrum.blur(timing.path(knots_mm[node]), angle_deg, overscan_deg)

        return scan.original_plus(tiling.change(blur, progress, "Adding motion"))

    timing, shots, change_hu = raw.timing(timing), raw.shots(), np.zeros_like(scan.volume.array)
    for number, shot in enumerate(shots):
        # Compensating for the opposite of a motion that never happened makes its artifact.
        amplitudes = -timing.path(np.eye(len(KNOT_PHASES)), raw.half_turns(shot))
        share = portion(portion(progress, 0.3, 1), number / len(shots), (number + 1) / len(shots))
        fields_at = partial(knots_at, lines, motion, shot.view_angle_deg, timing)
        change_hu += raw.change(fields_at, amplitudes, points_mm, [REACH_MM + BOX_REACH_MM] * 3, share)
    return scan.original_plus(change_hu)
