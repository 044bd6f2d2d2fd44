"""Putting the corrected shots together: realigning them, scoring the result, and taking back what got worse."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.parallel import threaded_map
from ...core.progress import Progress, portion
from ...core.volume import Volume
from ..finding.region import Region
from ..physics.field import parabola_terms, path_lengths_mm
from ..results import CORRECTED, REALIGNED, STILL, Shot, VesselCorrection, VesselScores
from ..scoring.scorer import Scorer
from ..source.upright import UprightScan
from .realignment import realign_shots
from .recentring import recentred
from .shot_correction import ShotCorrection
from .stitching import stitch


@dataclass(frozen=True, eq=False)
class Assembly:
    """What to add to the scan, its scores then, and how far realignment moved each of `points_mm`."""

    corrections: list[ShotCorrection]
    change_hu: np.ndarray
    after: list[VesselScores]
    points_mm: np.ndarray
    moved_mm: np.ndarray

    @property
    def shots(self) -> list[Shot]:
        moves_mm = ((c.shot, self.moved_mm[c.shot.holds(self.points_mm)]) for c in self.corrections)
        return [replace(shot, moved_mm=float(mm.sum() / max(len(mm), 1))) for shot, mm in moves_mm]

    def vessels(self, scan: UprightScan, before: list[VesselScores]) -> list[VesselCorrection]:
        count = len(self.points_mm)
        outcome, parabolas_mm, path_mm = np.full(count, STILL, object), np.zeros((count, 2, 3)), np.zeros(count)
        for correction in self.corrections:
            rows, terms_mm = correction.shot.holds(self.points_mm), correction.terms_mm
            outcome[rows], path_mm[rows] = correction.outcome, path_lengths_mm(terms_mm)
            parabolas_mm[rows] = scan.to_lps(parabola_terms(correction.shot.tubes) @ terms_mm)
        outcome[(outcome != CORRECTED) & (self.moved_mm > 0)] = REALIGNED
        ends = np.cumsum([0, *(len(vessel.level) for vessel in before)])
        return [
            VesselCorrection(
                old,
                new,
                parabolas_mm[own, 0],
                parabolas_mm[own, 1],
                outcome[own].tolist(),
                path_mm[own],
                self.moved_mm[own],
            )
            for old, new, own in zip(before, self.after, map(slice, ends, ends[1:]), strict=True)
        ]


def _recentred(volume: Volume, lines: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    return list(threaded_map(lambda line: recentred(volume, *line), lines))


def assemble(
    volume: Volume,
    corrections: list[ShotCorrection],
    scorer: Scorer,
    before: list[VesselScores],
    region: Region,
    realign: bool,
    cascade: bool,
    progress: Progress,
) -> Assembly:
    points_mm, result, done = scorer.points_mm, volume.with_array(np.empty_like(volume.array)), 0.0
    while True:
        progress(done, "Realigning")
        result.array[:] = volume.array
        for correction in corrections:
            if change := correction.change:
                result.array[change.slices] += change.added_hu
        moved_mm = realign_shots(result, [c.shot for c in corrections if realign and c.may_move], points_mm, region)
        start, done = done, (2 + done) / 3
        corrected, ends = np.zeros(len(points_mm), bool), np.cumsum([0, *map(len, scorer.lines_mm)])
        for correction in corrections:
            corrected[correction.shot.holds(points_mm)] = correction.outcome == CORRECTED
        owns = list(map(slice, ends, ends[1:]))
        for own in owns if realign else ():
            moved_mm[own] += stitch(result, points_mm[own], corrected[own], [c.shot for c in corrections])
        changed = corrected | (moved_mm > 0)
        lines_mm = _recentred(result, [(points_mm[own], changed[own]) for own in owns])
        after = scorer.score(result, portion(progress, start, done), lines_mm) if changed.any() else before
        levels = np.concatenate([vessel.level for vessel in after])
        checked = [c.checked(levels[c.shot.holds(points_mm)], volume) if cascade else c for c in corrections]
        if checked == corrections:
            change_hu = np.subtract(result.array, volume.array, out=result.array)
            return Assembly(corrections, change_hu, after, points_mm, moved_mm)
        corrections = checked
