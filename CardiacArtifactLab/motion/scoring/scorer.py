"""Scoring coronary motion from cross-sections along each vessel (Lossau's dissertation, chapter 4)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...anatomy.sampling import vessel_frames
from ...core.centerline import Centerline
from ...core.files import FilePath
from ...core.parallel import threaded_map
from ...core.progress import Progress, portion, silent
from ...core.volume import Volume, crop_around
from ..finding.coronaries import find_coronaries
from ..finding.presence import on_vessel, warn_about_misses
from ..networks.ensembles import MotionNetworks
from ..networks.patches import SECTION_SHAPE, SECTION_SPACING_MM, compress
from ..networks.stacks import on_network_pixels
from ..protocol.seams import clear_seams, jumps
from ..protocol.steps import measure_step, steps_across_mm
from ..results import VesselScores
from ..source.spans import spans_of
from ..source.upright import STEP_MM, UprightScan, checked_lines, smooth_sampler
from .measures import entropy, positivity

SMOOTHING_MM = 2.5
CHUNK = 128
SECTION_REACH_MM = 20.0
LEVEL_PER_STEP_MM = 2.5
"""A step of 1.2 mm across the vessel, about a lumen's radius, is flagged."""


class Scorer:
    """Scores volumes on a scan's grid along its centerlines. The seams and the vessels are those of the scan."""

    def __init__(self, scan: UprightScan, networks: MotionNetworks) -> None:
        self._scan, self._networks, self.lines_mm = scan, networks, scan.stations_mm
        self.points_mm, self.coarse = np.concatenate(scan.stations_mm), on_network_pixels(scan.volume)
        self.jumps = jumps(self.coarse, self.points_mm)
        self._seams = clear_seams(self.jumps)
        self.on_vessel = [on_vessel(self.coarse, self._seams, line_mm, networks) for line_mm in scan.stations_mm]

    def _sections(self, volume: Volume, points_mm: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level `[2, member, point]`, and the handcrafted measures `[2, point]`."""
        sampler = smooth_sampler(crop_around(volume, points_mm, SECTION_REACH_MM))

        def cut(n: int) -> tuple[np.ndarray, tuple[float, float]]:
            [section_hu] = sampler.patches(points_mm[n, None], frames[n, None], SECTION_SHAPE, SECTION_SPACING_MM)
            return compress(section_hu), (entropy(section_hu), positivity(section_hu))

        sections, handcrafted = zip(*threaded_map(cut, range(len(points_mm))), strict=True)
        return np.array(self._networks.score(np.stack(sections))), np.transpose(handcrafted)

    def score(self, volume: Volume, progress: Progress, lines_mm: list[np.ndarray] | None = None) -> list[VesselScores]:
        """`lines_mm` are the points of the centerlines, if they have been moved."""
        scan, cuts = self._scan, [0, *self._seams, len(volume.array)]
        vessels: list[VesselScores] = []
        measured = threaded_map(
            lambda n: measure_step(volume, cuts[n], cuts[n + 1], cuts[n + 2], self.points_mm), range(len(cuts) - 2)
        )
        steps = [step for step in measured if step]
        for line, points_mm, seen in zip(scan.centerlines, lines_mm or self.lines_mm, self.on_vessel, strict=True):
            frames, parts = vessel_frames(points_mm), []
            for start in range(0, len(points_mm), CHUNK):
                progress((len(vessels) + start / len(points_mm)) / len(scan.centerlines), f"Scoring {line.name}")
                parts.append(self._sections(volume, points_mm[start : start + CHUNK], frames[start : start + CHUNK]))
            learned, handcrafted = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            probability, level = gaussian_filter1d(learned, SMOOTHING_MM / STEP_MM, axis=2) * seen
            step_mm = steps_across_mm(steps, points_mm, frames[:, :, 2], volume.spacing_mm[2]) * seen
            vessels.append(
                VesselScores(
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
            )
        return vessels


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
    if centerlines is None:
        centerlines = find_coronaries(volume, model=model, device=device, progress=portion(progress, 0, 0.5))
        progress = portion(progress, 0.5, 1)
    lines, networks = checked_lines(volume, centerlines), MotionNetworks(model, device)
    scored: dict[int, VesselScores] = {}
    for span in spans_of(volume, lines):
        scan = UprightScan(volume, [lines[number] for number in span.lines], slices=span.slices)
        if not span.start:
            scan.warn_about_limits()
        vessels = Scorer(scan, networks).score(scan.volume, portion(progress, span.start, span.stop))
        scored |= dict(zip(span.lines, vessels, strict=True))
    warn_about_misses(vessels := [scored[number] for number in range(len(lines))])
    return vessels
