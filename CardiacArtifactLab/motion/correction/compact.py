"""CoMPACT from end to end: score, read the protocol, correct each shot, realign the shots, and check the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.centerline import Centerline
from ...core.errors import InputError, require_choice, require_range, warn
from ...core.files import FilePath
from ...core.parallel import on_the_pool_alone, threaded_steps
from ...core.progress import Progress, portion, silent
from ...core.scan import Scan
from ...core.volume import Volume
from ..finding.coronaries import find_tree
from ..finding.outline import outline_heart
from ..finding.presence import warn_about_misses
from ..finding.region import Region, region_of
from ..finding.survey import Survey
from ..networks.ensembles import MotionNetworks
from ..protocol.shots import Protocol, find_shots
from ..results import NO_VIEW_ANGLE, REGIONS, MotionCorrection, Shot, VesselCorrection, VesselScores
from ..scoring.scorer import Scorer
from ..source.raw import RawScan, open_source
from ..source.spans import Span, spans_of
from ..source.upright import UprightScan, checked_lines
from .assembly import Assembly, assemble
from .cascade import telling_shares, worth_trying
from .shot_correction import ShotCorrection, ShotCorrector


def _with_angles(shots: list[Shot], angles_deg: np.ndarray, boundaries_mm: Sequence[float] | None) -> list[Shot]:
    if boundaries_mm is not None and len(angles_deg) == len(boundaries_mm) + 1:
        # Shots without centerline points are not listed.
        angles_deg = angles_deg[np.searchsorted(sorted(boundaries_mm), [(s.start_mm + s.end_mm) / 2 for s in shots])]
    if len(angles_deg) not in (1, len(shots)):
        raise InputError(
            f"{len(angles_deg)} view angles were given, but the centerlines cross {len(shots)} shot(s). "
            "Give one angle, or the shot boundaries and one angle per shot."
        )
    pairs = zip(shots, np.broadcast_to(angles_deg, len(shots)), strict=True)
    return [
        replace(shot, view_angle_deg=float(angle_deg % 180), agreement=shot.agreement or 1.0)
        for shot, angle_deg in pairs
    ]


def _warn_if_unexplained(corrections: list[ShotCorrection]) -> None:
    if shots := [correction.shot for correction in corrections if NO_VIEW_ANGLE in correction.outcome]:
        heights = ", ".join(f"{shot.start_mm:.0f} to {shot.end_mm:.0f}" for shot in shots)
        warn(
            f"No short scan with one tube or two explains the artifacts at z = {heights} mm, so those slices were "
            "left as they are. They may mix several heartbeats. If you know the protocol, give its view angle."
        )


@dataclass(frozen=True, eq=False)
class _Request:
    stated: Protocol
    angles_deg: np.ndarray
    realign: bool
    iterations: int
    cascade: bool


def _corrected(
    survey: Survey,
    region: Region,
    raw: RawScan | None,
    request: _Request,
    tags: Mapping[str, str],
    networks: MotionNetworks,
    progress: Progress,
) -> tuple[Assembly, list[VesselScores]]:
    """One span of the scan, and its scores before."""
    stated, has_angles, known_shots = request.stated, bool(len(request.angles_deg)), raw.shots() if raw else None
    scan = survey.scan
    for boundary_mm in () if stated.boundaries_mm is None else stated.boundaries_mm:
        require_range("A shot boundary in mm", boundary_mm, *scan.height_range_mm)
    scorer = Scorer(survey, networks)
    warn_about_misses(before := scorer.score(scan.volume, portion(progress, 0, 0.08)))
    progress(0.08, "Reading the protocol")
    levels = telling_shares(before) * np.concatenate([vessel.level for vessel in before])
    shots = known_shots or find_shots(survey.coarse, scorer.points_mm, levels, survey.jumps, networks, stated, tags)
    moves = [worth_trying(levels[shot.holds(scorer.points_mm)]) for shot in shots]
    if not known_shots:
        shots = [replace(shot, agreement=shot.agreement * move) for shot, move in zip(shots, moves, strict=True)]
    if has_angles:
        shots = _with_angles(shots, request.angles_deg - scan.turn_deg, stated.boundaries_mm)
    corrector = ShotCorrector(survey, region, raw, before, networks, request.iterations, request.cascade)
    sizes = [shot.holds(scorer.points_mm).sum() * (move or 0.01) for shot, move in zip(shots, moves, strict=True)]
    corrections = threaded_steps(
        lambda n, share: corrector.correct(shots[n], moves[n], has_angles, share),
        range(len(shots)),
        sizes,
        portion(progress, 0.15, 0.85),
    )
    assembled = assemble(
        scan.volume, corrections, scorer, before, region, request.realign, request.cascade, portion(progress, 0.85, 1)
    )
    _warn_if_unexplained(assembled.corrections)
    return assembled, before


@on_the_pool_alone()
def correct_motion(
    source: Volume | Scan,
    centerlines: Sequence[Centerline] | None = None,
    *,
    region: str | None = None,
    view_angle_deg: float | Sequence[float] | None = None,
    shot_boundaries_mm: Sequence[float] | None = None,
    tubes: int | None = None,
    turn_deg_per_mm: float | None = None,
    realign: bool = True,
    phase_percent: float | None = None,
    iterations: int = 10,
    cascade: bool = True,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> MotionCorrection:
    """Correct coronary motion in the whole heart, or around a tree, a segment or one point.

    A shot is a stack of slices that were measured in one heartbeat. Networks estimate how the heart moved during
    each, and the image is recomputed from the scan with that motion undone. The protocol of a volume is read from
    the image, unless it is given; a raw scan knows its own.

    Args:
        source: A coronary CT angiography in HU, or a raw scan.
        centerlines: The vessels to correct, in LPS millimetres. Without them, the coronaries are found.
        region: "heart" corrects the whole heart, and "vessels" only 29 mm around the centerlines. By default it is
            the heart, unless centerlines are given.
        view_angle_deg: The view angle in degrees, in the middle of each shot: one for all, or one for each from the
            feet up.
        shot_boundaries_mm: The heights (LPS z, in mm) at which two shots meet; empty for a single shot.
        tubes: 1, or 2 for a dual-source scan.
        turn_deg_per_mm: How far the view angle turns for each mm toward the head, in degrees. It is 0 except in a
            high-pitch helix.
        realign: Whether to move the shots so that the vessels continue across their seams.
        phase_percent: The cardiac phase at which to gate a raw scan, in percent of the heartbeat.
        iterations: The most iterations to run for each shot. It stops earlier when the motion has settled.
        cascade: Whether to keep the input where a vessel is still or would get worse.
        model: A folder from `train`, whose networks replace or join the shipped ones.
        device: "auto", "cpu" or "cuda".
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        The corrected volume on the input's grid, the result for each vessel, and the shots.

    References:
        Lossau et al., Motion estimation and correction in cardiac CT angiography images using convolutional neural
        networks, Computerized Medical Imaging and Graphics, 2019.

    Example:
        >>> result = cal.correct_motion(volume, centerlines, iterations=2)
        >>> cal.write_volume(result.volume, "corrected.nrrd")
    """
    require_choice("region", region := region or REGIONS[centerlines is not None], REGIONS)
    require_range("The number of iterations", iterations, 1, 100)
    require_choice("number of tubes", "1" if tubes is None else str(tubes), ("1", "2"))
    require_range("The turn of the view angle in degrees per mm", turn_deg_per_mm or 0, -20, 20)
    angles_deg = np.array([] if view_angle_deg is None else view_angle_deg, float).ravel()
    for angle_deg in angles_deg:
        require_range("The view angle in degrees", angle_deg, -360, 360)
    stated = Protocol(shot_boundaries_mm, int(tubes) if tubes else None, turn_deg_per_mm)
    if isinstance(source, Scan) and (len(angles_deg) or any(value is not None for value in vars(stated).values())):
        raise InputError("A raw scan knows its view angles and shots. Leave those options out.")
    networks, outline, warning, whole_heart = MotionNetworks(model, device), None, "", region == "heart"
    found: Survey | None = None
    if centerlines is None:
        share, progress = portion(progress, 0, 0.15), portion(progress, 0.15, 1)
        (tree := find_tree(source, phase_percent, networks, device, share)).warn_if_incomplete()
        centerlines, outline, warning = tree.lines, tree.outline, tree.warning
        found = None if isinstance(source, Scan) else tree.survey
        del tree
    original, raw = open_source(source, centerlines, phase_percent, device, portion(progress, 0, 0.2))
    progress = portion(progress, 0.2 if raw else 0, 1)
    lines, volume, shots = centerlines if found else checked_lines(original, centerlines), None, []
    if whole_heart and outline is None:
        outline = outline_heart(original, networks)
    heart_mm = outline.points_mm("sac") if outline and whole_heart else None
    vessels: dict[int, VesselCorrection] = {}
    request = _Request(stated, angles_deg, realign, iterations, cascade)
    # Angles that are counted by shot need all shots at once.
    whole = whole_heart or found is not None or raw is not None or len(angles_deg) > 1
    for span in [Span(slice(None), list(range(len(lines))), 0, 1)] if whole else spans_of(original, lines):
        own = [lines[number] for number in span.lines]
        survey = found or Survey.of(UprightScan(original, own, raw is None, span.slices, heart_mm), networks)
        scan = survey.scan
        if not span.start:
            scan.warn_about_limits()
        share = portion(progress, span.start, span.stop)
        assembled, before = _corrected(
            survey, region_of(scan, outline, whole_heart), raw, request, original.tags, networks, share
        )
        volume = scan.original_plus(assembled.change_hu, volume)
        vessels |= dict(zip(span.lines, assembled.vessels(scan, before), strict=True))
        shots += [replace(shot, view_angle_deg=(shot.view_angle_deg + scan.turn_deg) % 180) for shot in assembled.shots]
        del survey, scan, assembled
    assert volume is not None
    ordered = [vessels[number] for number in range(len(lines))]
    return MotionCorrection(volume, original, ordered, shots, outline.labels if outline else None, warning)
