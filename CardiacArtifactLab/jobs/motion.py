"""What the motion panels add to an operation: tracing through clicked points, and views side by side."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.straightening import straighten
from ..anatomy.tracing import trace_centerline
from ..core.centerline import Centerline
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume
from ..motion.results import MotionCorrection, VesselScores
from ..motion.source.raw import reconstruct_coronaries
from ..operations.motion import Scoring
from ..operations.running import Source, read_phases
from ..report.stacks_figure import around_vessels
from . import operations


def _traced(
    source: Source, settings: dict[str, Any], waypoints: list[Centerline], progress: Progress
) -> list[Centerline]:
    """Of several cardiac phases, in the middle one."""
    volumes = list(read_phases(source, settings).values())
    if isinstance(volume := volumes[len(volumes) // 2], Scan):
        percents = settings.get("phases") or [settings.get("phase_percent")]
        volume = reconstruct_coronaries(
            volume, waypoints, phase_percent=percents[len(percents) // 2], device=settings["device"]
        )
    return [
        trace_centerline(volume, line.points_mm, name=f"{line.name} traced", progress=progress) for line in waypoints
    ]


def _side_by_side(views: list[tuple[Volume, VesselScores]]) -> tuple[str, Volume]:
    straight = [straighten(volume, Centerline(v.name, v.points_mm), v.distance_mm) for volume, v in views]
    return views[0][1].name, straight[0].with_array(np.concatenate([part.array for part in straight], axis=2))


def _axial_side_by_side(correction: MotionCorrection) -> Volume:
    before, after = around_vessels(correction)
    return before.with_array(np.concatenate([before.array, after.array], axis=2))


def run(
    name: str, source: Source, settings: dict[str, Any], waypoints: list[Centerline], folder: Path, progress: Progress
) -> dict[str, Any]:
    traced = _traced(source, settings, waypoints, portion(progress, 0, 0.05)) if waypoints else []
    given = settings["centerlines"] + traced
    done = operations.run(name, source, settings | {"centerlines": given or None}, folder, portion(progress, 0.05, 1))
    if isinstance(result := done["result"], Scoring):
        shown = [[(result.volumes[phase], vessel)] for phase, vessel in result.best]
        # Slicer has the volumes already, unless they came from disk.
        done["result"] = result if isinstance(source, str) else replace(result, volumes={})
    else:
        shown = [[(result.original, vessel.before), (result.volume, vessel.after)] for vessel in result.vessels]
        done["axial"] = _axial_side_by_side(result)
    found = [] if given else [Centerline(vessel.name, vessel.points_mm) for (_, vessel), *_ in shown]
    return done | {"traced": traced, "found": found, "straightened": [_side_by_side(views) for views in shown]}
