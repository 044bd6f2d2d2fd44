"""Correcting one shot: estimate its motion, undo it, and keep the input wherever that does not help."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.centerline import tangents
from ...core.progress import Progress, portion
from ...core.volume import Volume, slab
from ..finding.region import Region
from ..finding.survey import Survey
from ..networks.ensembles import MotionNetworks
from ..networks.stacks import on_network_slices, slices_of
from ..physics.field import TERMS, MotionField, path_lengths_mm
from ..physics.paths import MM_PER_HALF_TURN_PER_STRENGTH
from ..results import CORRECTED, FLAG_LEVEL, NO_VESSEL, NO_VIEW_ANGLE, NOT_BETTER, STILL, Shot, VesselScores
from ..source.raw import RawScan
from .cascade import (
    LEAST_MOVING_POINTS,
    SHARP_LEVEL,
    STILL_LEVEL,
    artifact_sizes,
    calmed,
    clearly_better,
    correction_weight,
    got_worse,
    keep_even,
    needs_correction,
    scores_worse,
    shows_motion,
    telling_shares,
    worth_trying,
)
from .compensation import Compensation, ImageCompensation, RawCompensation
from .estimation import estimate_field, probes_of

LEAST_AGREEMENT = 0.2
DOUBTFUL_AGREEMENT = 0.5
"""Below the first a shot is not tried. Below the second, a failure is put down to the protocol."""


@dataclass(frozen=True, eq=False)
class Change:
    """What to add to some slices."""

    slices: slice
    added_hu: np.ndarray


@dataclass(frozen=True, eq=False)
class Gains:
    """Whether the artifact clearly `fell` at a shot's centerline points, and then at its probes. A gain that is not
    `convincing` has yet to lower the levels."""

    places_mm: np.ndarray
    fell: np.ndarray
    convincing: bool


@dataclass(frozen=True, eq=False)
class ShotCorrection:
    """For each centerline point of a shot, its level, its outcome and its path's terms. A `change` has `gains` until
    it has been narrowed to them."""

    shot: Shot
    levels: np.ndarray
    outcome: np.ndarray
    terms_mm: np.ndarray
    protocol_in_doubt: bool
    may_move: bool
    change: Change | None = None
    gains: Gains | None = None

    def taken_back(self) -> "ShotCorrection":
        """Without the change. If the shot then stays blurred it cannot be registered, and is not moved either."""
        blurred = bool(np.median(self.levels) >= FLAG_LEVEL)
        reason = NO_VIEW_ANGLE if self.protocol_in_doubt and np.median(self.levels) >= SHARP_LEVEL else NOT_BETTER
        outcome = np.where(
            self.levels >= SHARP_LEVEL, reason, np.where(self.outcome == NO_VESSEL, NO_VESSEL, STILL)
        ).astype(object)
        return ShotCorrection(self.shot, self.levels, outcome, 0 * self.terms_mm, self.protocol_in_doubt, not blurred)

    def _narrowed(self, change: Change, gains: Gains, levels_after: np.ndarray, volume: Volume) -> "ShotCorrection":
        """Only the stretches on whose gain the artifact and the level agree, if they are long enough to tell."""
        back, count = self.taken_back(), len(self.levels)
        kept = gains.fell[:count] & clearly_better(self.levels, levels_after) & (self.levels >= SHARP_LEVEL)
        if (kept := kept & (self.outcome == CORRECTED)).sum() < LEAST_MOVING_POINTS or self.protocol_in_doubt:
            return back
        wanted, others_mm = np.concatenate([kept, gains.fell[count:]]), gains.places_mm[:count][~kept]
        weight = correction_weight(slab(volume, change.slices), gains.places_mm, wanted, others_mm)
        return replace(
            back,
            outcome=np.where(kept, CORRECTED, back.outcome).astype(object),
            terms_mm=self.terms_mm * kept[:, None, None],
            change=Change(change.slices, change.added_hu * weight),
        )

    def checked(self, levels_after: np.ndarray, volume: Volume) -> "ShotCorrection":
        """Itself if the levels bear it out; or else with less or none of its change, and at last without its move."""
        worse = scores_worse(self.levels, levels_after)
        moving = shows_motion(self.levels)
        better = clearly_better(self.levels[moving].sum(), levels_after[moving].sum())
        if self.change and self.gains and (worse or not (self.gains.convincing or better)):
            return self._narrowed(self.change, self.gains, levels_after, volume)
        if self.change and worse:
            return self.taken_back()
        return replace(self, may_move=False) if worse and self.may_move else self


@dataclass(frozen=True, eq=False)
class ShotCorrector:
    """`scores` are those of the surveyed scan."""

    survey: Survey
    region: Region
    raw: RawScan | None
    scores: list[VesselScores]
    networks: MotionNetworks
    iterations: int
    cascade: bool

    def correct(self, shot: Shot, moves: bool, angle_is_given: bool, progress: Progress) -> ShotCorrection:
        rows = shot.holds(points_mm := np.concatenate(self.survey.scan.stations_mm))
        levels, on_vessel = (
            np.concatenate([getattr(v, name) for v in self.scores])[rows] for name in ("level", "on_vessel")
        )
        outcome, terms_mm = np.where(on_vessel, STILL, NO_VESSEL).astype(object), np.zeros((len(levels), TERMS, 3))
        agreement = shot.agreement if self.cascade and not angle_is_given else 1
        untouched = ShotCorrection(shot, levels, outcome, terms_mm, agreement < DOUBTFUL_AGREEMENT, on_vessel.any())
        if not (moves if self.cascade else on_vessel.any()):
            return untouched
        if agreement < LEAST_AGREEMENT:
            return untouched.taken_back()
        directions = np.concatenate([tangents(line_mm) for line_mm in self.survey.scan.stations_mm])
        return self._tried(untouched, points_mm[rows], directions[rows], progress)

    def _compensation(self, shot: Shot, points_mm: np.ndarray) -> Compensation:
        stack = on_network_slices(slab(self.survey.coarse, slices_of(shot, self.survey.coarse)))
        if len(self.region.probes_mm):
            points_mm = np.concatenate([points_mm, self.region.points_mm[shot.holds(self.region.points_mm)]])
        if self.raw:
            return RawCompensation(self.raw, stack, shot, points_mm)
        return ImageCompensation(self.survey.scan.volume, stack, shot, points_mm)

    def _tried(
        self, untouched: ShotCorrection, points_mm: np.ndarray, directions: np.ndarray, progress: Progress
    ) -> ShotCorrection:
        shot = untouched.shot
        compensation, estimating = self._compensation(shot, points_mm), portion(progress, 0, 0.7)
        shares = telling_shares(self.scores)[shot.holds(np.concatenate(self.survey.scan.stations_mm))]

        def is_still(first: MotionField) -> bool:
            """A second opinion, by the same rule: a fork or a plaque scores high, but draws a still vessel's trace."""
            levels = path_lengths_mm(first.at(points_mm)) / MM_PER_HALF_TURN_PER_STRENGTH
            return bool(
                self.cascade and np.median(untouched.levels) < STILL_LEVEL and not worth_trying(shares * levels)
            )

        field = estimate_field(
            compensation, shot, points_mm, directions, self.region, self.networks, self.iterations, is_still, estimating
        )
        if field is None:
            return untouched
        if not self.cascade:
            change = Change(*compensation.change(field, portion(progress, 0.7, 1)))
            outcome = np.full(len(points_mm), CORRECTED, object)
            return replace(untouched, outcome=outcome, terms_mm=field.at(points_mm), change=change)
        probes_mm, on = probes_of(self.region, shot, points_mm), slice(len(points_mm))
        places_mm = np.concatenate([points_mm, probes_mm])
        # A look at the coarse stack is enough to tell where the field does harm.
        before, after = (
            artifact_sizes(stack, places_mm, self.networks)
            for stack in (compensation.stack, compensation.recomputed(field, portion(progress, 0.7, 0.8)))
        )
        worse = got_worse(before, after)
        field = calmed(field, probes_mm[worse[on.stop :]], points_mm[~worse[on]])
        terms_mm = field.at(points_mm)
        if not (corrected := ~worse[on] & needs_correction(untouched.levels, path_lengths_mm(terms_mm))).any():
            return untouched.taken_back()
        slices, change_hu = compensation.change(field, portion(progress, 0.8, 1))
        keep_even(own := slab(self.survey.scan.volume, slices), change_hu)
        outcome = np.where(corrected, CORRECTED, untouched.outcome).astype(object)
        outcome[worse[on] & (untouched.levels >= SHARP_LEVEL)] = NOT_BETTER
        if not corrected.all():
            wanted = np.concatenate([corrected, np.ones(len(probes_mm), bool)])
            change_hu *= correction_weight(own, places_mm, wanted, points_mm[worse[on]])
            terms_mm[~corrected] = 0
        moving = shows_motion(untouched.levels)
        convincing = bool(clearly_better(before[on][moving].sum(), after[on][moving].sum()))
        gains = Gains(places_mm, clearly_better(before, after), convincing and not untouched.protocol_in_doubt)
        return replace(untouched, outcome=outcome, terms_mm=terms_mm, change=Change(slices, change_hu), gains=gains)
