"""Scoring coronary motion from cross-sections along each vessel (Lossau's dissertation, chapter 4)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..anatomy.sampling import vessel_frames
from ..core.centerline import Centerline
from ..core.files import FilePath
from ..core.progress import Progress, silent
from ..core.volume import Volume
from .ensembles import MotionNetworks
from .measures import entropy, positivity
from .patches import SECTION_SHAPE, SECTION_SPACING_MM, compress
from .scores import VesselScores
from .upright import UprightScan, smooth_sampler

STEP_MM = 1.0
SMOOTHING_MM = 2.5
CHUNK = 256


def score_upright(
    scan: UprightScan, volume: Volume, networks: MotionNetworks, progress: Progress
) -> list[VesselScores]:
    """Score `volume`, which lies on the scan's grid, along the scan's centerlines."""
    sampler, vessels = smooth_sampler(volume), []
    for number, line in enumerate(scan.centerlines):
        distance_mm = line.stations_mm(STEP_MM)
        points_mm = line.points_at(distance_mm)
        frames, learned, handcrafted = vessel_frames(points_mm), [], []
        for start in range(0, len(points_mm), CHUNK):
            progress((number + start / len(points_mm)) / len(scan.centerlines), f"Scoring {line.name}")
            rows = slice(start, start + CHUNK)
            sections_hu = sampler.patches(points_mm[rows], frames[rows], SECTION_SHAPE, SECTION_SPACING_MM)
            learned.append(networks.score(compress(sections_hu)))
            handcrafted += [(entropy(section), positivity(section)) for section in sections_hu]
        probability, level = gaussian_filter1d(np.concatenate(learned, axis=2), SMOOTHING_MM / STEP_MM, axis=2)
        vessels.append(
            VesselScores(
                line.name,
                distance_mm,
                scan.to_lps(points_mm),
                probability.mean(axis=0),
                level.mean(axis=0),
                level.std(axis=0),
                *np.transpose(handcrafted),
            )
        )
    return vessels


def score_motion(
    volume: Volume,
    centerlines: Sequence[Centerline],
    *,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> list[VesselScores]:
    """Score every millimetre of each centerline for motion artifacts."""
    scan = UprightScan(volume, centerlines)
    scan.warn_about_limits()
    return score_upright(scan, scan.volume, MotionNetworks(model, device), progress)
