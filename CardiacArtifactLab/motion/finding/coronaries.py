"""Finding the coronaries from end to end."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...anatomy.resampling import resampled
from ...core.centerline import Centerline, runs_of
from ...core.errors import warn
from ...core.files import FilePath
from ...core.parallel import on_the_pool_alone
from ...core.progress import Progress, portion, silent
from ...core.scan import Scan
from ...core.volume import Volume, crop_around, reorient, require_hounsfield
from ..networks.ensembles import MotionNetworks
from ..results import MAIN_ARTERIES
from ..source.raw import overview
from ..source.upright import UprightScan
from .linking import link_branches
from .main_arteries import main_arteries, missing_arteries
from .outline import HeartOutline, NoCoronaries, outline_heart
from .presence import SHORTEST_MISS_POINTS
from .ridges import VOXEL_MM, ridge_map
from .survey import Survey

MARGIN_MM = 10.0
ON_HEART = (0.1, 0.3)
"""Between these values of the outline's sac, a ridge fades in."""
LEAST_LENGTH_MM = 40.0
LEAST_BLOOD_SHARE = 0.1
NONE_FOUND = (
    "No coronary artery was found. Check that the volume is a coronary CT angiography with thin slices, "
    "or give centerlines."
)
REMEDY = (
    "What is missing has no reliable score. It may be torn by motion, occluded or small, so look at it in the scan; "
    "to include it, trace it through a few points and give it as a centerline."
)


@dataclass(frozen=True, eq=False)
class CoronaryTree:
    """`missing` has a sentence for each main artery that is absent or much too short."""

    lines: list[Centerline]
    outline: HeartOutline
    missing: dict[str, str]
    survey: Survey

    @property
    def warning(self) -> str:
        return " ".join([*self.missing.values(), REMEDY]) if self.missing else ""

    def warn_if_incomplete(self) -> None:
        if self.warning:
            warn(self.warning)


def _confirmed(volume: Volume, lines: list[Centerline], sac_mm: np.ndarray, networks: MotionNetworks) -> Survey:
    """Along the numbered lines, less the ends on which the trace network, which looks closer, sees no vessel."""
    lines = [
        Centerline(line.name, line.points_mm[runs[0].start : runs[-1].stop])
        for line in lines
        if (runs := runs_of(volume.is_measured(line.points_mm)))
    ]
    if not lines:
        raise NoCoronaries(NONE_FOUND)
    survey, counts, kept, flags = (
        Survey.of(UprightScan(volume, lines, also_mm=sac_mm), networks),
        Counter[str](),
        [],
        [],
    )
    for line, points_mm, on_vessel in zip(lines, survey.scan.stations_mm, survey.on_vessel, strict=True):
        if len(seen := np.flatnonzero(on_vessel)) >= SHORTEST_MISS_POINTS:
            counts[line.name] += 1
            name = line.name if line.name in MAIN_ARTERIES else f"{line.name} {counts[line.name]}"
            kept.append(Centerline(name, survey.scan.to_lps(points_mm[seen[0] : seen[-1] + 1])))
            flags.append(on_vessel[seen[0] : seen[-1] + 1])
    if sum(line.distances_mm[-1] for line in kept) < LEAST_LENGTH_MM:
        raise NoCoronaries(NONE_FOUND)
    return survey.along(kept, flags)


@on_the_pool_alone()
def find_tree(
    source: Volume | Scan, phase_percent: float | None, networks: MotionNetworks, device: str, progress: Progress
) -> CoronaryTree:
    start = 0.7 * isinstance(source, Scan)
    require_hounsfield(volume := overview(source, phase_percent, device, portion(progress, 0, start)))
    progress = portion(progress, start, 1)
    progress(0, "Outlining the heart")
    outline = outline_heart(volume, networks)
    sac_mm, aorta_mm = outline.points_mm("sac"), outline.points_mm("aorta")
    heart = resampled(crop_around(reorient(volume), sac_mm, MARGIN_MM), np.full(3, VOXEL_MM))
    ridges = ridge_map(heart, outline.blood_hu, networks, portion(progress, 0.1, 0.6))
    ridges.array[:] *= np.interp(outline.on("sac", ridges), ON_HEART, [0, 1]) * (1 - outline.on("wall", ridges))
    progress(0.6, "Linking the coronaries")
    mains = main_arteries(ridges, outline)
    base_mm = aorta_mm.mean(axis=0) if len(aorta_mm) else np.append(sac_mm.mean(axis=0)[:2], sac_mm[:, 2].max())
    survey = _confirmed(volume, mains + link_branches(ridges, mains, base_mm), sac_mm, networks)
    lines = [Centerline(line.name, survey.scan.to_lps(line.points_mm)) for line in survey.scan.centerlines]
    # The finder also answers to the dark streaks of a torn artery, so it can be misled by any dark band.
    bright = ridges.with_array(ridges.array * (heart.array > LEAST_BLOOD_SHARE * outline.blood_hu))
    return CoronaryTree(lines, outline, missing_arteries(lines, bright, outline), survey)


def find_coronaries(
    source: Volume | Scan,
    *,
    phase_percent: float | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> list[Centerline]:
    """Find the centerlines of the coronary arteries, sharp or blurred by motion.

    One network outlines the heart and the grooves of its main arteries, and another marks the middle of each artery.
    Cheapest paths link the marks across gaps and seams. The volume may be a whole scan or a slab of the heart, with
    or without the aorta. A main artery that is missing or much too short gets a warning.

    Args:
        source: A coronary CT angiography in HU, or a raw scan.
        phase_percent: The cardiac phase at which to gate a raw scan, in percent of the heartbeat.
        model: A folder from `train`, whose network replaces the shipped one.
        device: "auto", "cpu" or "cuda".
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        Centerlines in LPS millimetres: RCA, LAD and LCX, then "RCA branch 1" and so on, then "Vessel 1" and so on.

    Example:
        >>> heart = cal.make_phantom(1, size=(128, 128, 48), spacing_mm=(1, 1, 1)).volume
        >>> cal.write_centerlines(cal.find_coronaries(heart), "found.mrk.json")
    """
    tree = find_tree(source, phase_percent, MotionNetworks(model, device), device, progress)
    tree.warn_if_incomplete()
    return tree.lines
