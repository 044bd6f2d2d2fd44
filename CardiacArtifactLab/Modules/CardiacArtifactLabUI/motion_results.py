"""Turning the results of the motion jobs into nodes."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from CardiacArtifactLab.motion.results import OUTLINE_LABELS, FlaggedSegment, MotionCorrection, VesselScores
from CardiacArtifactLab.report.tables import score_rows, vector_rows

from .result_set import RAW_NAME, ResultSet
from .vessel_display import add_coloured_vessels, add_motion_arrows, add_score_plot, add_seams
from .view_control import SIDE_BY_SIDE

OUTLINE_COLOURS = {"Heart": (0.86, 0.37, 0.34), "Aorta": (0.95, 0.77, 0.3), "Still wall": (0.35, 0.55, 0.85)}


def _findings(scores: VesselScores) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each flagged stretch, or else the whole vessel: the index of its worst point, and a table row."""
    for segment in scores.flagged_segments or [FlaggedSegment(0, scores.distance_mm[-1], scores.level.max())]:
        within = (scores.distance_mm >= segment.start_mm) & (scores.distance_mm <= segment.end_mm)
        worst = int(np.where(within, scores.level, -1).argmax())
        row = {
            "Vessel": scores.name,
            "Stretch": f"{segment.start_mm:.0f} to {segment.end_mm:.0f} mm",
            "Peak level": round(float(segment.peak_level), 1),
            **dict(zip("xyz", scores.points_mm[worst], strict=True)),
        }
        yield worst, row


def _add_shared(results: ResultSet, done: dict[str, Any]) -> None:
    for role in ("traced", "found"):
        for line in done[role]:
            results.add_curve(role, line)
    for name, volume in done["straightened"]:
        node = results.add_volume("straightened", f"{name} straightened", volume, placed=False)
        node.SetAttribute(SIDE_BY_SIDE, "1" if isinstance(done["result"], MotionCorrection) else None)
    if (outline := done["result"].outline) is not None:
        segments = {label: (title, OUTLINE_COLOURS[title]) for title, label in OUTLINE_LABELS.items()}
        results.add_segmentation("Heart outline", outline, segments)
    results.add_report(done["report"])


def build_score_nodes(done: dict[str, Any], source: Any, reference: Any) -> Any:
    """Returns the table of scores. Of a sequence, each vessel is shown in its best phase.

    `source` and `reference` are None for a raw scan, whose reconstructions are added.
    """
    name, scoring = source.GetName() if source else RAW_NAME, done["result"]
    results, scores, several = ResultSet(f"{name} motion scores", reference), scoring.scores, len(scoring.scores) > 1
    shown = [vessel for _, vessel in scoring.best]
    table = results.add_table("scores", f"{name} scores", score_rows(scores if several else shown))
    summary = [v.summary | ({"phase": phase} if several else {}) for phase in scores for v in scores[phase]]
    results.add_table("summary", f"{name} summary", summary)
    findings = [
        row | ({"Best phase": phase} if several else {}) for phase, v in scoring.best for _, row in _findings(v)
    ]
    results.add_table("findings", f"{name} findings", findings)
    add_coloured_vessels(results, f"{name} scored vessels", shown)
    add_score_plot(results, f"{name} score plot", [{"level": vessel} for vessel in shown])
    _add_shared(results, done)
    scans = [results.add_volume("phases", f"{name} {p}", volume) for p, volume in scoring.volumes.items()]
    return results.finish(table, source or scans[0], scoring.warning)


def _shots_message(correction: MotionCorrection) -> str:
    moves = ", ".join(f"{shot.moved_mm:.1f}" for shot in correction.shots)
    realigned = f" From the feet up, they were moved by {moves} mm." * any(shot.moved_mm for shot in correction.shots)
    return correction.protocol + realigned


def build_correction_nodes(done: dict[str, Any], source: Any, reference: Any) -> Any:
    """Returns the corrected volume. `source` is None for a raw scan, whose plain reconstruction is added."""
    correction: MotionCorrection = done["result"]
    name, vessels = source.GetName() if source else RAW_NAME, correction.vessels
    results = ResultSet(f"{name} motion correction", reference)
    corrected = results.add_volume("corrected", f"{name} corrected", correction.volume)
    results.add_table("scores", f"{name} vectors", vector_rows(correction))
    results.add_table("summary", f"{name} summary", [vessel.summary for vessel in vessels])
    results.add_table("shots", f"{name} shots", [asdict(shot) for shot in correction.shots])
    findings = [
        row | {"After": round(float(vessel.after.level[worst]), 1), "Outcome": vessel.outcome[worst]}
        for vessel in vessels
        for worst, row in _findings(vessel.before)
    ]
    results.add_table("findings", f"{name} findings", findings)
    add_coloured_vessels(results, f"{name} corrected vessels", [vessel.after for vessel in vessels])
    axial = results.add_volume("axial", f"{name} axial, before and after", done["axial"], placed=False)
    axial.SetAttribute(SIDE_BY_SIDE, "1")
    results.add_text("protocol", f"{name} protocol", _shots_message(correction))
    add_seams(results, f"{name} shot boundaries", correction)
    add_motion_arrows(results, f"{name} motion arrows", vessels)
    add_score_plot(results, f"{name} score plot", [{"before": v.before, "after": v.after} for v in vessels])
    _add_shared(results, done)
    return results.finish(
        corrected, source or results.add_volume("phases", name, correction.original), correction.warning
    )
