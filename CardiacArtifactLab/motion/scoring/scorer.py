"""Scoring coronary motion from cross-sections along each vessel (Lossau's dissertation, chapter 4)."""

import hashlib
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...anatomy.sampling import vessel_frames
from ...core.centerline import Centerline
from ...core.files import FilePath
from ...core.parallel import on_the_pool_alone, threaded_map, threaded_steps
from ...core.progress import Progress, portion, silent
from ...core.volume import Volume, crop_around
from ..finding.coronaries import CoronaryTree, find_tree
from ..finding.presence import warn_about_misses
from ..finding.survey import Survey
from ..networks.ensembles import MotionNetworks
from ..networks.patches import SECTION_SHAPE, SECTION_SPACING_MM, compress
from ..protocol.seams import clear_seams
from ..protocol.steps import measure_step, steps_across_mm
from ..results import VesselScores
from ..source.spans import spans_of
from ..source.upright import STEP_MM, UprightScan, checked_lines, smooth_sampler
from .measures import entropy, positivity

SMOOTHING_MM = 2.5
CHUNK, LEAST_SHARING_POINTS = 64, 16
SECTION_REACH_MM = 20.0
LEVEL_PER_STEP_MM = 2.5
"""A step of 1.2 mm across the vessel, about a lumen's radius, is flagged."""


class Scorer:
    """Scores volumes on a scan's grid along its centerlines. The seams and the vessels are those of the scan."""

    def __init__(self, survey: Survey, networks: MotionNetworks) -> None:
        self._survey, self._networks, self.lines_mm = survey, networks, survey.scan.stations_mm
        self.points_mm = np.concatenate(self.lines_mm)
        self._known: dict[tuple[bytes, int], tuple[np.ndarray, tuple[float, float]]] = {}

    def _sections(self, volume: Volume, points_mm: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level `[2, member, point]`, and the handcrafted measures `[2, point]`.

        A section that was scored before, because nothing changed there, is not scored again.
        """
        sampler = smooth_sampler(crop_around(volume, points_mm, SECTION_REACH_MM))
        sections_hu = sampler.patches(points_mm, frames, SECTION_SHAPE, SECTION_SPACING_MM)
        keys = [(hashlib.sha1(section).digest(), number % 2) for number, section in enumerate(sections_hu)]
        if new := [number for number, key in enumerate(keys) if key not in self._known]:
            # Neighbours are smoothed together, so along a vessel they can share the two mirrored views between them.
            views = np.array(new) % 2 if len(keys) >= LEAST_SHARING_POINTS else None
            learned = np.array(self._networks.score(compress(sections_hu[new]), views))
            for column, number in enumerate(new):
                section_hu = sections_hu[number]
                self._known[keys[number]] = learned[..., column], (entropy(section_hu), positivity(section_hu))
        answers, handcrafted = zip(*(self._known[key] for key in keys), strict=True)
        return np.stack(answers, axis=-1), np.transpose(handcrafted)

    def score(self, volume: Volume, progress: Progress, lines_mm: list[np.ndarray] | None = None) -> list[VesselScores]:
        """`lines_mm` are the points of the centerlines, if they have been moved."""
        scan, cuts = self._survey.scan, [0, *clear_seams(self._survey.jumps), len(volume.array)]
        measured = threaded_map(
            lambda n: measure_step(volume, cuts[n], cuts[n + 1], cuts[n + 2], self.points_mm), range(len(cuts) - 2)
        )
        steps, lines_mm = [step for step in measured if step], lines_mm or self.lines_mm

        def vessel(number: int, progress: Progress) -> VesselScores:
            line, points_mm, seen = scan.centerlines[number], lines_mm[number], self._survey.on_vessel[number]
            frames, parts = vessel_frames(points_mm), []
            for chunk in np.array_split(np.arange(len(points_mm)), -(-len(points_mm) // CHUNK)):
                progress(chunk[0] / len(points_mm), f"Scoring {line.name}")
                parts.append(self._sections(volume, points_mm[chunk], frames[chunk]))
            learned, handcrafted = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            probability, level = gaussian_filter1d(learned, SMOOTHING_MM / STEP_MM, axis=2) * seen
            step_mm = steps_across_mm(steps, points_mm, frames[:, :, 2], volume.spacing_mm[2]) * seen
            return VesselScores(
                line.name,
                line.stations_mm(STEP_MM),
                scan.to_lps(points_mm),
                probability.mean(axis=0),
                np.maximum(level.mean(axis=0), np.minimum(LEVEL_PER_STEP_MM * step_mm, 10)),
                level.std(axis=0),
                handcrafted[0],
                handcrafted[1],
                step_mm,
                seen,
            )

        return threaded_steps(vessel, range(len(lines_mm)), list(map(len, lines_mm)), progress)


def score_survey(survey: Survey, networks: MotionNetworks, progress: Progress) -> list[VesselScores]:
    return Scorer(survey, networks).score(survey.scan.volume, progress)


@on_the_pool_alone()
def score_tree(tree: CoronaryTree, networks: MotionNetworks, progress: Progress) -> list[VesselScores]:
    tree.survey.scan.warn_about_limits()
    warn_about_misses(vessels := score_survey(tree.survey, networks, progress))
    return vessels


@on_the_pool_alone()
def score_motion(
    volume: Volume,
    centerlines: Sequence[Centerline] | None = None,
    *,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> list[VesselScores]:
    """Score every millimetre of each centerline for motion artifacts, and for stair steps between heartbeats.

    Args:
        volume: A coronary CT angiography in HU.
        centerlines: The vessels to score, in LPS millimetres. Without them, the coronaries are found.
        model: A folder from `train`, whose networks replace the shipped ones.
        device: "auto", "cpu" or "cuda".
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        The scores of each vessel.

    References:
        Lossau et al., Motion artifact recognition and quantification in coronary CT angiography using convolutional
        neural networks, Medical Image Analysis, 2019.

    Example:
        >>> [rca] = cal.score_motion(volume, centerlines)
        >>> worst_mm = rca.distance_mm[rca.level.argmax()]
    """
    networks = MotionNetworks(model, device)
    if centerlines is None:
        (tree := find_tree(volume, None, networks, device, portion(progress, 0, 0.75))).warn_if_incomplete()
        return score_tree(tree, networks, portion(progress, 0.75, 1))
    lines = checked_lines(volume, centerlines)
    scored: dict[int, VesselScores] = {}
    for span in spans_of(volume, lines):
        scan = UprightScan(volume, [lines[number] for number in span.lines], slices=span.slices)
        if not span.start:
            scan.warn_about_limits()
        vessels = score_survey(Survey.of(scan, networks), networks, portion(progress, span.start, span.stop))
        scored |= dict(zip(span.lines, vessels, strict=True))
    warn_about_misses(vessels := [scored[number] for number in range(len(lines))])
    return vessels
