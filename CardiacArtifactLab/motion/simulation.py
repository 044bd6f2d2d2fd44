"""CoMoFACT: adding coronary motion artifacts to a reconstructed volume."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.centerline import Centerline, tangents
from ..core.errors import InputError, require_range
from ..core.progress import Progress, silent
from ..core.volume import Volume
from .field import mask, weighted_mean
from .models import MotionModel, ScanTiming
from .tiling import Tiling
from .upright import UprightScan

TILE_STEP_MM = 6.0


def add_motion(
    volume: Volume,
    centerlines: Sequence[Centerline],
    motion: MotionModel | Mapping[str, MotionModel],
    *,
    view_angle_deg: float = 0.0,
    overscan_deg: float = 20.0,
    heart_rate_bpm: float = 60.0,
    rotation_time_s: float = 0.272,
    progress: Progress = silent,
) -> Volume:
    """The volume as if the tissue around the centerlines had moved during a short scan.

    `motion` is one model for all centerlines, or one for each by name. Motion fades out from 8.8 to 21.2 mm away.
    """
    require_range("The view angle in degrees", view_angle_deg, -360, 360)
    require_range("The overscan in degrees", overscan_deg, 0, 90)
    timing, scan = ScanTiming(heart_rate_bpm, rotation_time_s), UprightScan(volume, centerlines)
    angle_deg = view_angle_deg - scan.turn_deg
    points_mm, knots_mm = [], []
    for line in scan.centerlines:
        model = motion.get(line.name) if isinstance(motion, Mapping) else motion
        if model is None:
            raise InputError(f"No motion is given for '{line.name}'. Give a model for every centerline.")
        require_range("The motion strength", model.strength, 0, 20)
        points_mm.append(line.resampled(2.0).points_mm)
        knots_mm += [model.knots_mm(tangent, angle_deg, timing) for tangent in tangents(points_mm[-1])]
    known_mm = np.concatenate(points_mm)
    tiling = Tiling(scan.volume, known_mm, TILE_STEP_MM)
    field_mm = weighted_mean(known_mm, np.stack(knots_mm), tiling.nodes_mm)
    field_mm *= mask(tiling.distance_mm)[:, None, None]

    def blur(node: int) -> np.ndarray:
        return tiling.spectrum.blur(timing.path(field_mm[node]), angle_deg, overscan_deg)

    return scan.original_plus(tiling.change(blur, progress, "Adding motion"))
