"""Reports on motion scoring and correction."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from ..core.files import FilePath
from ..core.volume import Volume
from ..motion.results import FLAG_LEVEL, MotionCorrection, VesselScores, best_phases
from .page import Section, write_page
from .stacks_figure import root_figure, stacks_figure
from .vessel_figure import vessel_figure
from .views import VESSEL_MARGIN_MM, slice_views, vessel_views

LEGEND = (
    f"The artifact level runs from 0 (none) to 10; stretches from {FLAG_LEVEL:g} up are flagged. Each vessel is shown "
    "straightened and 20 mm wide, with its level and the ensemble's spread, beside its worst cross-sections."
)
SLICES = "The axial slices with the worst artifacts, and a coronal slice on which the shots are numbered."
ROOT = "An axial and a coronal slice through the aortic root."
UNKNOWN_IF_STILL = ("view_angle_deg", "overscan_deg", "agreement")
SHOTS = (
    "A shot is the stack of slices of one heartbeat. Its agreement is 1 when all its centerline points see the same "
    "view angle, and moved_mm is how far realignment moved its vessels."
)


def _missing(warning: str) -> list[Section]:
    return [Section("Warning: arteries are missing", warning)] if warning else []


def _flagged(scores: VesselScores) -> str:
    stretches = (f"{s.start_mm:.0f} to {s.end_mm:.0f} mm (peak {s.peak_level:.1f})" for s in scores.flagged_segments)
    return ", ".join(stretches) or "none"


def _viewer(vessels: Sequence[Mapping[str, tuple[Volume, VesselScores]]]) -> Section:
    """Each vessel comes with its volume and its scores by label, such as before and after."""
    volumes = {label: volume for vessel in vessels for label, (volume, _) in vessel.items()}
    lines_mm = [scores.points_mm for vessel in vessels for _, scores in vessel.values()]
    views = slice_views(volumes, lines_mm, VESSEL_MARGIN_MM)
    for vessel in vessels:
        lines = {label: (volume, scores.points_mm, scores.distance_mm) for label, (volume, scores) in vessel.items()}
        views += vessel_views(next(iter(vessel.values()))[1].name, lines)
    return Section("Viewer", views=views)


def write_score_report(
    phases: Mapping[str, tuple[Volume, Sequence[VesselScores]]], path: FilePath, *, warning: str = ""
) -> None:
    """Write a report that shows each vessel straightened, with its scores.

    Args:
        phases: A volume and its scores under any name; or those of several cardiac phases, to compare them.
        path: The HTML file to write. Its pictures are inside it.
        warning: A text to put first, such as the warning about arteries that were not found.

    Example:
        >>> cal.write_score_report({"75 %": (volume, scores)}, "report.html")
    """
    best = best_phases({phase: scores for phase, (_, scores) in phases.items()})
    table, sections, shown = [], [], []
    for name, best_phase in best.items():
        views = {phase: (volume, v) for phase, (volume, scores) in phases.items() for v in scores if v.name == name}
        for phase, (_, vessel) in views.items():
            comparison = {"phase": phase, "best": "yes" if phase == best_phase else ""} if len(phases) > 1 else {}
            table.append({**vessel.summary, **comparison})
        text = (
            f"Best phase: {best_phase}. " if len(phases) > 1 else ""
        ) + f"Flagged: {_flagged(views[best_phase][1])}."
        # The name of a lone volume is that of its file or node, which may be the patient's.
        labelled = views if len(phases) > 1 else {"Scan": views[best_phase]}
        sections.append(Section(name, text, figure=vessel_figure(labelled)))
        shown.append(labelled)
    first = [*_missing(warning), Section("Summary", LEGEND, table), _viewer(shown)]
    write_page(path, "Coronary motion scores", first + sections)


def write_correction_report(correction: MotionCorrection, path: FilePath) -> None:
    """Write a report that shows each vessel before and after motion correction.

    Args:
        correction: What `correct_motion` returned.
        path: The HTML file to write. Its pictures are inside it.

    Example:
        >>> cal.write_correction_report(correction, "report.html")
    """
    shots = [
        {"shot": number}
        | {name: round(value, 2) for name, value in asdict(shot).items()}
        | ({} if shot.agreement else dict.fromkeys(UNKNOWN_IF_STILL, "unknown"))
        for number, shot in enumerate(correction.shots, 1)
    ]
    shown = [
        {"Before": (correction.original, vessel.before), "After": (correction.volume, vessel.after)}
        for vessel in correction.vessels
    ]
    sections = [
        *_missing(correction.warning),
        Section("Summary", LEGEND, [vessel.summary for vessel in correction.vessels]),
        _viewer(shown),
        Section("Slices", SLICES, figure=stacks_figure(correction)),
        Section("Shots", f"{correction.protocol} {SHOTS}", shots),
    ]
    if figure := root_figure(correction):
        sections.append(Section("Aortic root", ROOT, figure=figure))
    for vessel, views in zip(correction.vessels, shown, strict=True):
        text = f"Flagged before: {_flagged(vessel.before)}. Flagged after: {_flagged(vessel.after)}."
        sections.append(Section(vessel.before.name, text, figure=vessel_figure(views)))
    write_page(path, "Coronary motion correction", sections)
