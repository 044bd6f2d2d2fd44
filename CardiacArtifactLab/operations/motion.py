"""Scoring and correcting coronary motion."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import CardiacArtifactLab as cal

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume
from ..motion.results import MotionCorrection
from ..motion.scores import VesselScores, best_phases
from .common import NETWORKS, PHASE, PHASES, READING, corrected_volume, report
from .declaration import Operation, Output, Row
from .setting import SEVERAL, Setting

CENTERLINES = Setting(
    "centerlines", "Centerlines", "The coronaries, as a .mrk.json, .fcsv, .vtp or CSV file.", Centerline, required=True
)


@dataclass(frozen=True, eq=False)
class Scoring:
    """The volume and the scores of each cardiac phase, by its name."""

    volumes: dict[str, Volume]
    scores: dict[str, list[VesselScores]]

    @property
    def best(self) -> list[tuple[str, VesselScores]]:
        """Each vessel in its best phase, after that phase's name."""
        phases = best_phases(self.scores)
        return [(phase, v) for name, phase in phases.items() for v in self.scores[phase] if v.name == name]


def _score(
    inputs: Iterable[Mapping[str, Volume | Scan]],
    centerlines: Sequence[Centerline],
    phases: Sequence[float | None] | None,
    device: str,
    progress: Progress,
    **settings: Any,
) -> Scoring:
    volumes: dict[str, Volume] = {}
    for number, found in enumerate(inputs, 1):
        for name, source in found.items():
            if phases and not isinstance(source, Scan):
                raise InputError("A cardiac phase applies to a raw scan only; a volume has its own. Leave it out.")
            for percent in phases or [None]:
                label = name if percent is None else f"{percent:g} %"
                volumes[f"{label} (input {number})" if label in volumes else label] = (
                    cal.reconstruct_coronaries(
                        source, centerlines, phase_percent=percent, device=device, progress=portion(progress, 0, 0.1)
                    )
                    if isinstance(source, Scan)
                    else source
                )
    scores = {}
    for number, (phase, volume) in enumerate(volumes.items()):
        share = portion(portion(progress, 0.1, 1), number / len(volumes), (number + 1) / len(volumes))
        scores[phase] = cal.score_motion(volume, centerlines, device=device, **settings, progress=share)
    return Scoring(volumes, scores)


def _mean_level(vessels: Iterable[VesselScores]) -> float:
    return round(float(np.concatenate([vessel.level for vessel in vessels]).mean()), 2)


def _write_scores(result: Scoring, path: Path) -> None:
    cal.write_scores(result.scores if len(result.scores) > 1 else next(iter(result.scores.values())), path)


def _write_score_report(result: Scoring, path: Path) -> None:
    cal.write_score_report({phase: (volume, result.scores[phase]) for phase, volume in result.volumes.items()}, path)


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
    for shot in correction.shots:
        yield (
            f"Shot from z = {shot.start_mm:.1f} to {shot.end_mm:.1f} mm: "
            f"view angle {shot.view_angle_deg:.1f}°, agreement {shot.agreement:.2f}"
        )
    yield [vessel.summary for vessel in correction.vessels]


CORRECT_MOTION = Operation(
    "correct-motion",
    "Correct coronary motion with CoMPACT.",
    _correct,
    settings=[
        CENTERLINES,
        Setting(
            "iterations",
            "Iteration limit",
            "The most iterations to run; it stops earlier when the score no longer improves.",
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
