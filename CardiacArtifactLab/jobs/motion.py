"""The jobs behind the motion panels: the public functions, plus the views and the report that a panel shows."""

from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.straightening import straighten
from ..anatomy.tracing import trace_centerline
from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume
from ..io.scans import read_scan
from ..motion.correction import correct_motion
from ..motion.raw import reconstruct_coronaries
from ..motion.scores import VesselScores, best_phases
from ..motion.scoring import score_motion
from ..report.motion import write_correction_report, write_score_report


def _traced(volume: Volume, waypoints: list[Centerline], progress: Progress) -> list[Centerline]:
    return [
        trace_centerline(volume, line.points_mm, name=f"{line.name} traced", progress=portion(progress, 0, 0.05))
        for line in waypoints
    ]


def _side_by_side(volumes: list[Volume], scores: VesselScores) -> Volume:
    straight = [straighten(volume, Centerline(scores.name, scores.points_mm)) for volume in volumes]
    return straight[0].with_array(np.concatenate([part.array for part in straight], axis=2))


def score(
    phases: dict[str, Volume],
    raw: dict[str, Any] | None,
    centerlines: list[Centerline],
    waypoints: list[Centerline],
    options: dict[str, Any],
    folder: Path,
    progress: Progress,
) -> dict[str, Any]:
    if raw:
        scan, phases, lines = read_scan(raw["path"]), {}, centerlines + waypoints
        for percent in raw["percents"] or [None]:
            volume = reconstruct_coronaries(
                scan, lines, phase_percent=percent, device=options["device"], progress=portion(progress, 0, 0.05)
            )
            phases["scan" if percent is None else f"{percent:g} %"] = volume
    traced = _traced(list(phases.values())[len(phases) // 2], waypoints, progress)
    scores = {}
    for number, (phase, volume) in enumerate(phases.items()):
        share = portion(portion(progress, 0.05, 0.8), number / len(phases), (number + 1) / len(phases))
        scores[phase] = score_motion(volume, centerlines + traced, **options, progress=share)
    progress(0.8, "Writing the report")
    write_score_report({phase: (phases[phase], scores[phase]) for phase in phases}, folder / "report.html")
    best = best_phases(scores)
    straightened = [(v.name, _side_by_side([phases[p]], v)) for p in scores for v in scores[p] if best[v.name] == p]
    report = (folder / "report.html").read_text(encoding="utf-8")
    reconstructions = phases if raw else {}
    return {
        "scores": scores,
        "reconstructions": reconstructions,
        "traced": traced,
        "straightened": straightened,
        "report": report,
    }


def correct(
    volume: Volume,
    raw: dict[str, Any] | None,
    centerlines: list[Centerline],
    waypoints: list[Centerline],
    options: dict[str, Any],
    folder: Path,
    progress: Progress,
) -> dict[str, Any]:
    source: Volume | Scan = volume
    if raw:
        if len(raw["percents"]) > 1:
            raise InputError("Correction takes one cardiac phase. Score several to find the best one.")
        source, percent = read_scan(raw["path"]), next(iter(raw["percents"]), None)
        options = options | {"phase_percent": percent}
        if waypoints:
            volume = reconstruct_coronaries(source, waypoints, phase_percent=percent, device=options["device"])
    traced = _traced(volume, waypoints, progress)
    correction = correct_motion(source, centerlines + traced, **options, progress=portion(progress, 0.05, 0.9))
    volume = correction.original
    progress(0.9, "Writing the report")
    write_correction_report(correction, folder / "report.html")
    straightened = [(v.before.name, _side_by_side([volume, correction.volume], v.before)) for v in correction.vessels]
    report = (folder / "report.html").read_text(encoding="utf-8")
    return {"correction": correction, "traced": traced, "straightened": straightened, "report": report}
