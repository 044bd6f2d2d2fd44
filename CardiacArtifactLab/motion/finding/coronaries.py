"""Finding the coronaries from end to end."""

import numpy as np

from ...anatomy.resampling import resampled
from ...core.centerline import Centerline, runs_of
from ...core.errors import InputError
from ...core.files import FilePath
from ...core.progress import Progress, portion, silent
from ...core.scan import Scan
from ...core.volume import Volume, crop_around, reorient, require_hounsfield, slab
from ..networks.ensembles import MotionNetworks
from ..networks.stacks import on_network_pixels
from ..physics.lattice import distance_mm
from ..protocol.seams import clear_seams, jumps
from ..source.raw import overview
from ..source.upright import UprightScan, checked_lines
from .heart import chamber_points_mm
from .linking import link_ridges
from .naming import named
from .presence import SHORTEST_MISS_POINTS, on_vessel
from .ridges import VOXEL_MM, ridge_map

HEART_MARGIN_MM = 60.0
"""From the contrast to the farthest coronary, across a right heart that saline has washed out."""
UNDERSIDE_MM = 15.0
"""Below the lowest contrast lie only a ventricle's wall and its fat, and then the abdomen."""
ROOTED_WITHIN_MM = 22.0
"""Some part of a coronary tree comes this close to a chamber's core: 6 mm of blood, 11 of wall and 5 of fat."""
LEAST_LENGTH_MM = 40.0
BASE_HEIGHT_MM = 50.0


def _confirmed(volume: Volume, lines: list[Centerline], networks: MotionNetworks) -> list[Centerline]:
    """Without the ends on which the trace network, which looks closer, sees no vessel."""
    lines = [
        Centerline("", line.points_mm[run]) for line in lines for run in runs_of(volume.is_measured(line.points_mm))
    ]
    if not lines:
        return []
    scan, kept = UprightScan(volume, checked_lines(volume, lines)), []
    coarse = on_network_pixels(scan.volume)
    seams = clear_seams(jumps(coarse, np.concatenate(scan.stations_mm)))
    for points_mm in scan.stations_mm:
        seen = np.flatnonzero(on_vessel(coarse, seams, points_mm, networks))
        if len(seen) >= SHORTEST_MISS_POINTS:
            kept.append(Centerline("", scan.to_lps(points_mm[seen[0] : seen[-1] + 1])))
    return kept


def find_coronaries(
    source: Volume | Scan,
    *,
    phase_percent: float | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> list[Centerline]:
    """Find the centerlines of the coronary arteries, sharp or blurred by motion.

    A network marks the middle of each artery, and cheapest paths link the marks across gaps and seams. The volume
    may be a whole scan or a slab of the heart, with or without the aorta.

    Args:
        source: A coronary CT angiography in HU, or a raw scan.
        phase_percent: The cardiac phase at which to gate a raw scan, in percent of the heartbeat.
        model: A folder from `train`, whose network replaces the shipped one.
        device: "auto", "cpu" or "cuda".
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        Centerlines in LPS millimetres: RCA, LAD and LCX where it can tell them, then "Vessel 1" and so on.

    Example:
        >>> heart = cal.make_phantom(1, size=(128, 128, 48), spacing_mm=(1, 1, 1)).volume
        >>> cal.write_centerlines(cal.find_coronaries(heart), "found.mrk.json")
    """
    networks, start = MotionNetworks(model, device), 0.7 * isinstance(source, Scan)
    require_hounsfield(volume := overview(source, phase_percent, device, portion(progress, 0, start)))
    progress = portion(progress, start, 1)
    progress(0, "Finding the heart")
    coarse = resampled(reorient(volume), np.full(3, VOXEL_MM))
    chambers_mm = chamber_points_mm(coarse)
    heart = crop_around(coarse, chambers_mm, HEART_MARGIN_MM)
    lowest = max(int(heart.to_index(chambers_mm)[:, 2].min() - UNDERSIDE_MM / VOXEL_MM), 0)
    ridges = ridge_map(slab(heart, slice(lowest, None)), networks, portion(progress, 0.1, 0.9))
    progress(0.9, "Linking the coronaries")
    centre_mm = np.median(chambers_mm, axis=0)
    lines = [
        line
        for tree in link_ridges(ridges, centre_mm + [-15, -10, BASE_HEIGHT_MM])
        if min(distance_mm(line.points_mm, chambers_mm, 99).min() for line in tree) < ROOTED_WITHIN_MM
        for line in tree
    ]
    lines = _confirmed(volume, lines, networks)
    if sum(line.distances_mm[-1] for line in lines) < LEAST_LENGTH_MM:
        raise InputError(
            "No coronary artery was found. Check that the volume is a coronary CT angiography with thin slices, "
            "or give centerlines."
        )
    return named(lines, centre_mm)
