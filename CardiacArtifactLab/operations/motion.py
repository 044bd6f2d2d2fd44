"""Scoring and correcting coronary motion."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import CardiacArtifactLab as cal

from ..core.centerline import Centerline
from ..core.errors import InputError, warn
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume
from ..motion.results import REGIONS, MotionCorrection, VesselScores, best_phases
from .common import NETWORKS, PHASE, PHASES, READING, corrected_volume, report
from .declaration import Operation, Output, Row
from .setting import SEVERAL, Setting

CENTERLINES = Setting(
    "centerlines",
    "Centerlines",
    "The coronaries, as curves (.mrk.json, .fcsv, .vtp, .vtk, CSV, or a folder of them) or as a label map.",
    Centerline,
    if_empty="found in the image",
)

FIND_CORONARIES = Operation(
    "find-coronaries",
    "Find the centerlines of the coronary arteries.",
    lambda source, **settings: cal.find_coronaries(source, **settings),
    settings=[*READING, PHASE, *NETWORKS],
    outputs=[
        Output(
            "out",
            "coronaries.mrk.json",
            "The centerlines: a .mrk.json file of curves.",
            lambda lines, path: cal.write_centerlines(lines, path),
        )
    ],
    figures=lambda lines: {"vessels": len(lines), "length_mm": round(sum(line.distances_mm[-1] for line in lines))},
    summary=lambda lines: [[{"vessel": line.name, "length_mm": round(line.distances_mm[-1])} for line in lines]],
)


@dataclass(frozen=True, eq=False)
class Scoring:
    """The volume and the scores of each cardiac phase, by its name. If the coronaries were found, `outline` is that of
    the first phase, and `warning` says what is missing."""

    volumes: dict[str, Volume]
    scores: dict[str, list[VesselScores]]
    outline: Volume | None = None
    warning: str = ""

    @property
    def best(self) -> list[tuple[str, VesselScores]]:
        """Each vessel in its best phase, after that phase's name."""
        phases = best_phases(self.scores)
        return [(phase, v) for name, phase in phases.items() for v in self.scores[phase] if v.name == name]


def _each_phase(
    inputs: Iterable[Mapping[str, Volume | Scan]], percents: Sequence[float | None] | None
) -> Iterator[tuple[str, Volume | Scan, float | None]]:
    labels = set()
    for number, found in enumerate(inputs, 1):
        for name, source in found.items():
            if percents and not isinstance(source, Scan):
                raise InputError("A cardiac phase applies to a raw scan only; a volume has its own. Leave it out.")
            for percent in percents or [None]:
                label = name if percent is None else f"{percent:g} %"
                labels.add(label := f"{label} (input {number})" if label in labels else label)
                yield label, source, percent


def _score(
    inputs: Iterable[Mapping[str, Volume | Scan]],
    centerlines: Sequence[Centerline] | None,
    phases: Sequence[float | None] | None,
    progress: Progress,
    model: Path | None,
    device: str,
) -> Scoring:
    from ..motion.finding.coronaries import find_tree
    from ..motion.finding.outline import NoCoronaries
    from ..motion.finding.phases import matched_across_phases
    from ..motion.networks.ensembles import MotionNetworks
    from ..motion.scoring.scorer import score_tree

    networks, tree = MotionNetworks(model, device), None
    volumes: dict[str, Volume] = {}
    trees, faults, outline, preparing = {}, {}, None, portion(progress, 0, 0.1)
    for label, source, percent in _each_phase(inputs, phases):
        if (lines := centerlines) is None:
            try:
                tree = find_tree(source, percent, networks, device, preparing)
            except NoCoronaries as error:
                faults[label] = str(error)
                continue
            lines, faults[label], outline = tree.lines, tree.warning, outline or tree.outline.labels
        trees[label] = lines
        volumes[label] = (
            cal.reconstruct_coronaries(source, lines, phase_percent=percent, device=device, progress=preparing)
            if isinstance(source, Scan)
            else source
        )
    if not trees:
        raise InputError(next(iter(faults.values())))
    if warning := " ".join(f"In {label}: " * (len(faults) > 1) + fault for label, fault in faults.items() if fault):
        warn(warning)
    scores = {}
    for number, (phase, lines) in enumerate((matched_across_phases(trees) if centerlines is None else trees).items()):
        share = portion(portion(progress, 0.1, 1), number / len(volumes), (number + 1) / len(volumes))
        if tree and len(faults) == 1 and isinstance(source, Volume):
            scores[phase] = score_tree(tree, networks, share)
        else:
            scores[phase] = cal.score_motion(volumes[phase], lines, model=model, device=device, progress=share)
    return Scoring({phase: volumes[phase] for phase in scores}, scores, outline, warning)


def _mean_level(vessels: Iterable[VesselScores]) -> float:
    levels = np.concatenate([v.level if v.on_vessel is None else v.level[v.on_vessel] for v in vessels])
    return round(float(levels.sum()) / max(len(levels), 1), 2)


def _write_scores(result: Scoring, path: Path) -> None:
    cal.write_scores(result.scores if len(result.scores) > 1 else next(iter(result.scores.values())), path)


def _write_score_report(result: Scoring, path: Path) -> None:
    phases = {phase: (volume, result.scores[phase]) for phase, volume in result.volumes.items()}
    cal.write_score_report(phases, path, warning=result.warning)


SCORE = Operation(
    "score",
    "Score motion artifacts along the coronaries.\n\n"
    "Given several inputs, or a DICOM folder with several cardiac phases, it also names each vessel's best phase.",
    _score,
    settings=[CENTERLINES, *READING, PHASES, *NETWORKS],
    outputs=[
        Output("out", "scores.csv", "The scores: a CSV file with a row for every millimetre.", _write_scores),
        report(_write_score_report),
    ],
    figures=lambda result: {"mean_level": _mean_level(vessel for _, vessel in result.best)},
    summary=lambda result: [
        [vessel.summary | ({"best_phase": phase} if len(result.scores) > 1 else {}) for phase, vessel in result.best]
    ],
    takes_phases=True,
)


def _correct(source: Volume | Scan, single_shot: bool, **settings: Any) -> MotionCorrection:
    if single_shot:
        if settings["shot_boundaries_mm"]:
            raise InputError("A single shot and a shot boundary contradict each other. Give one of them.")
        settings["shot_boundaries_mm"] = ()
    return cal.correct_motion(source, **settings)


def _correction_summary(correction: MotionCorrection) -> Iterator[str | Sequence[Row]]:
    yield correction.protocol
    for shot in correction.shots:
        angle = f"view angle {shot.view_angle_deg:.1f}°, agreement {shot.agreement:.2f}"
        yield (
            f"Shot from z = {shot.start_mm:.1f} to {shot.end_mm:.1f} mm: "
            f"{angle if shot.agreement else 'too still to show its view angle'}, moved {shot.moved_mm:.1f} mm"
        )
    yield [vessel.summary for vessel in correction.vessels]


CORRECT_MOTION = Operation(
    "correct-motion",
    "Correct coronary motion with CoMPACT.",
    _correct,
    settings=[
        CENTERLINES,
        Setting(
            "region",
            "Region",
            "Correct the whole heart, or only 29 mm around the vessels.",
            str,
            choices=REGIONS,
            if_empty="the heart, unless centerlines are given",
        ),
        Setting(
            "iterations",
            "Iteration limit",
            "The most iterations to run; it stops earlier when the motion has settled.",
            int,
            10,
            limits=(1, 100),
        ),
        Setting(
            "cascade",
            "Only where it helps",
            "Keep the input where a vessel is still or would get worse.",
            bool,
            True,
            off_flag="everywhere",
        ),
        Setting(
            "realign",
            "Realign stacks",
            "Move the slices of each heartbeat so that the vessels continue across the seams.",
            bool,
            True,
        ),
        Setting(
            "tubes",
            "Number of tubes",
            "It is 2 for a dual-source scan.",
            int,
            choices=("1", "2"),
            if_empty="estimated from the image",
        ),
        Setting(
            "turn_deg_per_mm",
            "View angle turn",
            "How far the view angle turns toward the head; 0 except in a high-pitch helix.",
            unit="°/mm",
            limits=(-20, 20),
            if_empty="estimated from the image",
            flag="view-angle-turn",
        ),
        Setting(
            "view_angle_deg",
            "View angle",
            "The scanner's view angle: one for all shots, or one for each from the feet up.",
            unit="°",
            limits=(-360, 360),
            count=SEVERAL,
            if_empty="estimated from the image",
            flag="view-angle",
            scene_name="viewAngles",
        ),
        Setting(
            "shot_boundaries_mm",
            "Shot boundary",
            "Each height (z, or S) at which the slices of two heartbeats meet.",
            unit="mm",
            count=SEVERAL,
            if_empty="estimated from the image",
            flag="shot-boundary",
            scene_name="shotBoundaries",
        ),
        Setting(
            "single_shot",
            "Single shot",
            "The whole volume was scanned in one heartbeat.",
            bool,
            False,
            scene_name="singleShot",
        ),
        *(*READING, PHASE, *NETWORKS),
    ],
    outputs=[
        corrected_volume(lambda result: "CoMPACT motion correction"),
        Output(
            "vectors",
            "vectors.csv",
            "Also write each point's motion, and its level before and after, to a CSV file.",
            lambda result, path: cal.write_vectors(result, path),
        ),
        Output(
            "scores",
            "scores.csv",
            "Also write the scores of the input to a CSV file, as `score` does.",
            lambda result, path: cal.write_scores([vessel.before for vessel in result.vessels], path),
        ),
        report(lambda result, path: cal.write_correction_report(result, path)),
    ],
    figures=lambda result: {
        "mean_level": _mean_level(vessel.before for vessel in result.vessels),
        "mean_level_after": _mean_level(vessel.after for vessel in result.vessels),
    },
    summary=_correction_summary,
)
