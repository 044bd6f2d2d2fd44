"""Simulated coronary motion: of a whole volume, as a raw scan, and as a quick preview at one point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.centerline import Centerline, keep_inside
from ..core.errors import InputError
from ..core.progress import Progress, portion
from ..core.volume import Volume
from ..ct.motion import Motion
from ..ct.simulation import simulate_scan
from ..motion.physics.lattice import lattice_mm, upsample
from ..motion.physics.paths import MotionModel, ScanTiming
from ..motion.simulation.beats import Beat, plan_beats
from ..motion.simulation.comofact import add_motion, heart_freedom
from ..motion.simulation.displacements import Displacements, paths_along
from ..motion.source.upright import UprightScan
from .cardiac_scan import plan_scan
from .preview import motion_model, scan_timing
from .results import Simulation
from .settings import MotionSettings

LATTICE_VOXELS = (6, 8, 8)


def _labels(
    lines: Sequence[Centerline], beats: list[Beat], model: MotionModel, timing: ScanTiming
) -> list[dict[str, object]]:
    """For each point, how far it moves over half a turn; and of several stacks, which one it lies in."""
    rows: list[dict[str, object]] = []
    for line in lines:
        numbers = np.searchsorted([beat.shot.start_mm for beat in beats[1:]], line.points_mm[:, 2], "right").tolist()
        ends_mm = {n: paths_along(line, model, beats[n], timing, np.array([-0.5, 0.5])) for n in set(numbers)}
        for row, number in enumerate(numbers):
            point_mm, (first_mm, last_mm) = line.points_mm[row].tolist(), ends_mm[number][row]
            moved = {f"velocity_{axis}_mm": mm for axis, mm in zip("xyz", (last_mm - first_mm).tolist(), strict=True)}
            stack = {"stack": number + 1, "view_angle_deg": float(beats[number].shot.view_angles_deg(point_mm[2]))}
            place = {"distance_mm": float(line.distances_mm[row]), **dict(zip("xyz", point_mm, strict=True))}
            rows.append({"vessel": line.name, **place, **moved, **(stack if len(beats) > 1 else {})})
    return rows


def _with_raw_scan(
    result: Simulation, settings: MotionSettings, model: MotionModel, beat: Beat, device: str
) -> Simulation:
    plan, lines = plan_scan(result.truth, settings, 0.75), [line.resampled(2.0) for line in result.centerlines]
    lattice = lattice_mm(plan.patient, LATTICE_VOXELS) + plan.isocentre_mm
    upright = UprightScan(result.truth, lines)
    if freedom := heart_freedom(result.truth, upright, settings.region):
        freedom = replace(freedom, origin_mm=upright.to_lps(freedom.origin_mm), direction=upright.rotation)
    moved = Displacements(lines, model, beat, scan_timing(settings), plan.half_turns, freedom)
    motion = Motion(upsample(moved.on_lattice(lattice), plan.patient.array.shape, LATTICE_VOXELS), moved.amounts)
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
    names = ("view_angle_deg", "overscan_deg", "tubes", "turn_deg_per_mm", "stack_mm", "step_mm")
    protocol, timing = {name: getattr(settings, name) for name in names} | {"seed": seed}, scan_timing(settings)
    if raw and (settings.dual_source or settings.turn_deg_per_mm or settings.stack_mm):
        raise InputError("A simulated raw scan has one tube and one shot. Leave out the raw scan, or those settings.")
    share = portion(progress, 0, 0.2 if raw else 1)
    moving = add_motion(still, lines, model, region=settings.region, **protocol, **vars(timing), progress=share)
    beats = plan_beats(sorted(still.to_mm(np.outer([0, 1], still.size) - 0.5)[:, 2].tolist()), **protocol)
    result = Simulation(moving, still, centerlines=lines, table=_labels(lines, beats, model, timing))
    if not raw:
        return result
    progress(0.2, "Scanning")
    return _with_raw_scan(result, settings, model, beats[0], device)
