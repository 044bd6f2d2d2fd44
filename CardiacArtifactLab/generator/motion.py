"""Simulated coronary motion: of a whole volume, as a raw scan, and as a quick preview at one point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.centerline import Centerline, keep_inside, tangents
from ..core.progress import Progress, portion
from ..core.volume import Volume
from ..ct.motion import Motion
from ..ct.simulation import simulate_scan
from ..motion.field import lattice_mm, upsample
from ..motion.models import KNOT_PHASES, MotionModel
from ..motion.simulation import add_motion, knots_at
from .cardiac_scan import plan_scan
from .preview import motion_model, scan_timing
from .results import Simulation
from .settings import MotionSettings

LATTICE_VOXELS = (6, 8, 8)


def _labels(lines: Sequence[Centerline], settings: MotionSettings, model: MotionModel) -> list[dict[str, object]]:
    """For each point, how far it moves from the start to the end of the half turn."""
    rows: list[dict[str, object]] = []
    timing = scan_timing(settings)
    for line in lines:
        for distance_mm, point_mm, tangent in zip(
            line.distances_mm.tolist(), line.points_mm.tolist(), tangents(line.points_mm), strict=True
        ):
            first_mm, last_mm = timing.path(
                model.knots_mm(tangent, settings.view_angle_deg, timing), np.array([-0.5, 0.5])
            )
            moved = {
                f"velocity_{axis}_mm": value for axis, value in zip("xyz", (last_mm - first_mm).tolist(), strict=True)
            }
            rows.append(
                {"vessel": line.name, "distance_mm": distance_mm, **dict(zip("xyz", point_mm, strict=True)), **moved}
            )
    return rows


def _with_raw_scan(result: Simulation, settings: MotionSettings, model: MotionModel, device: str) -> Simulation:
    plan, timing = plan_scan(result.truth, settings, 0.75), scan_timing(settings)
    lattice, lines = (
        lattice_mm(plan.patient, LATTICE_VOXELS) + plan.isocentre_mm,
        [line.resampled(2.0) for line in result.centerlines],
    )
    knots_mm = np.stack(
        [knots_at(lines, model, settings.view_angle_deg, timing, plane.reshape(-1, 3)) for plane in lattice]
    )
    amplitudes = timing.path(np.eye(len(KNOT_PHASES)), plan.half_turns)
    if settings.motion_model != "piecewise":
        # Constant motion needs one field, not five.
        knots_mm, amplitudes = knots_mm[:, :, -1:], amplitudes @ KNOT_PHASES[:, None] / KNOT_PHASES[-1]
    coarse_mm = np.moveaxis(knots_mm.reshape(*lattice.shape[:3], -1, 3), (3, 4), (0, 1))
    motion = Motion(upsample(coarse_mm, plan.patient.array.shape, LATTICE_VOXELS), amplitudes)
    scan = simulate_scan(plan.patient, plan.geometry, motion=motion, ecg=plan.ecg, device=device)
    return replace(result, scan=scan, isocentre_mm=tuple(plan.isocentre_mm.tolist()))


def simulate_motion(
    still: Volume,
    centerlines: Sequence[Centerline],
    settings: MotionSettings,
    seed: int,
    raw: bool,
    device: str,
    progress: Progress,
) -> Simulation:
    lines, model = [line.resampled(1.0) for line in keep_inside(still, centerlines)], motion_model(settings, seed)
    scanner = {
        name: getattr(settings, name)
        for name in ("view_angle_deg", "overscan_deg", "heart_rate_bpm", "rotation_time_s")
    }
    moving = add_motion(still, lines, model, **scanner, progress=portion(progress, 0, 0.2 if raw else 1))
    result = Simulation(moving, still, centerlines=lines, table=_labels(lines, settings, model))
    if not raw:
        return result
    progress(0.2, "Scanning")
    return _with_raw_scan(result, settings, model, device)
