"""Reading the protocol from the image: the shots, the view angle of each, and whether there are two tubes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from ...core.volume import Volume, slab
from ..earlier.ensembles import VIEW_ANGLE_TASK
from ..earlier.evidence import view_angle_votes
from ..networks.ensembles import MotionNetworks
from ..networks.patches import compress
from ..networks.stacks import choose_anchors, cut_patch
from ..networks.trace_network import DIRECTIONS, TWO_TUBES_SHARE
from ..results import Shot
from .seams import CLEAR_JUMP

SHORTEST_SHOT_MM = 3.6
ANCHOR_STEP_MM = np.array([6.0, 6.0, 1.1])
ANGLES_DEG = np.arange(0, 180, 1.5)
TURNS_DEG_PER_MM = np.concatenate([sign * np.arange(1, 5, 0.08) for sign in (-1, 1)])
"""High-pitch helices need two tubes, and turn about 2 to 3° for each mm."""
STRAY_SHARE = 0.1
"""How often a patch is simply misread."""
BOUNDARY_COST = 9.0
JUMP_REWARD, FAINT_JUMP = 40.0, 1.12
CLEAR_REWARD = 5.0
TWO_TUBES_COST = 3.0
TURN_COST = 6.0
TWO_TUBE_MODELS = ("flash", "force", "drive", "naeotom alpha", "pro.pulse", "dual source")
USUAL_OVERSCAN_DEG = 20.0
MOST_BOLDNESS = 0.7
HINT_WORTH = 10.0
TELLING_LEVELS = (0.7, 2.0)
"""A still vessel casts no streaks, so what the network reads there is chance. Its vote grows between these levels."""


@dataclass(frozen=True)
class Protocol:
    """What the user has stated. None is read from the image."""

    boundaries_mm: Sequence[float] | None = None
    tubes: int | None = None
    turn_deg_per_mm: float | None = None


@dataclass(frozen=True, eq=False)
class _Votes:
    """For each patch: its point, its slice, and for one tube and for two the log likelihood of each of `ANGLES_DEG`."""

    points_mm: np.ndarray
    slices: np.ndarray
    likelihood: np.ndarray
    overscan_deg: np.ndarray


def _read_votes(
    volume: Volume, points_mm: np.ndarray, levels: np.ndarray, cuts: Sequence[int], networks: MotionNetworks
) -> _Votes:
    """Where a vessel is still, one patch in a few slices is enough to show that a shot has vessels."""
    anchors = np.array(choose_anchors(points_mm, ANCHOR_STEP_MM))
    heights = np.clip(np.rint(volume.to_index(points_mm[anchors])[:, 2]), 0, len(volume.array) - 1)
    layers = heights * volume.spacing_mm[2] // (SHORTEST_SHOT_MM / 2) + np.searchsorted(cuts, heights, "right")
    is_first = np.isin(np.arange(len(anchors)), np.unique(layers, return_index=True)[1])
    anchors_mm = points_mm[anchors[is_first | (levels[anchors] > TELLING_LEVELS[0])]]
    slices = np.clip(np.rint(volume.to_index(anchors_mm)[:, 2]).astype(int), 0, len(volume.array) - 1)
    anchors_mm, slices = anchors_mm[slices.argsort(kind="stable")], np.sort(slices)
    patches_hu = np.stack(
        [
            cut_patch(slab(volume, slice(first, last)), anchor_mm)
            for first, last in pairwise(cuts)
            for anchor_mm in anchors_mm[(slices >= first) & (slices < last)]
        ]
    )
    reading, count = networks.read(compress(patches_hu)), len(DIRECTIONS)
    chances, likelihood = special.softmax(reading.seams.numpy(), axis=1), []
    # The chances hold the network's prior, which would add up over the patches.
    for tubes, part in ((1, chances[:, :count] / (1 - TWO_TUBES_SHARE)), (2, chances[:, count:] / TWO_TUBES_SHARE)):
        seams = ANGLES_DEG / 180 + 0.5 / tubes
        ratio = [np.interp(seams, DIRECTIONS[: len(row)], row * len(row), period=1 / tubes) for row in part]
        likelihood.append(np.log(STRAY_SHARE + (1 - STRAY_SHARE) * np.array(ratio)))
    overscan_deg = reading.overscan_deg.numpy()
    if networks.is_own(VIEW_ANGLE_TASK):
        own, overscan_deg = view_angle_votes(volume, anchors_mm, ANGLES_DEG, networks)
        likelihood[0] = (likelihood[0] + own) / 2
    return _Votes(anchors_mm, slices, np.stack(likelihood), overscan_deg)


def _best_cuts(likelihood: np.ndarray, rewards: np.ndarray, shortest: int) -> tuple[list[int], float]:
    """The division of slices whose parts each agree best on an angle, by dynamic programming, and its worth."""
    count = len(likelihood)
    running = np.cumsum(np.pad(likelihood, [(1, 0), (0, 0)]), axis=0)
    best, previous = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        # The first and the last shot may be cut short by the volume's ends.
        starts = end if end == count else max(end - shortest, 0) + 1
        peaks = (parts := running[end] - running[:starts]).max(axis=1)
        totals = best[:starts] + peaks + np.log(np.exp((parts - peaks[:, None]).astype(np.float32)).mean(axis=1))
        previous[end], best[end] = totals.argmax(), totals.max() + (rewards[end] if end < count else 0)
    cuts = [count]
    while cuts[0]:
        cuts.insert(0, int(previous[cuts[0]]))
    return cuts, float(best[-1])


def _straightened(likelihood: np.ndarray, turned_deg: np.ndarray) -> np.ndarray:
    """Each row's likelihood of the angle that it would have had it not turned."""
    steps = np.rint(turned_deg / ANGLES_DEG[1]).astype(int)[:, None] + np.arange(len(ANGLES_DEG))
    return np.take_along_axis(likelihood, steps % len(ANGLES_DEG), axis=1)


def _two_tubes_hint(tags: Mapping[str, str]) -> float:
    """The log odds of two tubes by the DICOM tags. A dual-source scanner may also have used one."""
    model = tags.get("ManufacturerModelName", "").strip().casefold()
    if not model:
        return 0.0
    named = any(word in model for word in TWO_TUBE_MODELS) or model.endswith("definition")
    return TWO_TUBES_COST if named else -HINT_WORTH


def _pooled_overscan_deg(overscans_deg: np.ndarray, weights: np.ndarray) -> float:
    """One patch says little, so the network stays near its prior. Many that lean one way say more."""
    leaning_deg = np.average(overscans_deg, weights=weights) - USUAL_OVERSCAN_DEG
    boldness = 1 + MOST_BOLDNESS * weights.sum() / (weights.sum() + 30)
    return float(np.clip(USUAL_OVERSCAN_DEG + boldness * leaning_deg, 3, 50))


def find_shots(
    volume: Volume,
    points_mm: np.ndarray,
    levels: np.ndarray,
    jumps: np.ndarray,
    networks: MotionNetworks,
    stated: Protocol,
    tags: Mapping[str, str],
) -> list[Shot]:
    """The shots that hold centerline points, from the feet up. `volume` is upright, and has the network's pixels.

    `levels` are the points' scores.
    """
    count, slice_mm, bottom_mm = len(volume.array), float(volume.spacing_mm[2]), float(volume.origin_mm[2])
    if stated.boundaries_mm is None:
        seen = np.flatnonzero(jumps >= CLEAR_JUMP)
        rewards = np.minimum(JUMP_REWARD * np.maximum(jumps - FAINT_JUMP, 0), 30) - BOUNDARY_COST
        # A seam that scoring measures must be one that can be realigned, even without motion to tell the angles apart.
        rewards[seen] = np.maximum(rewards[seen], CLEAR_REWARD)
    else:
        seen = np.clip(np.ceil((np.array(stated.boundaries_mm) - bottom_mm) / slice_mm), 0, count).astype(int)
        rewards = np.where(np.isin(np.arange(count), seen), 1e6, -1e6)
    shortest = max(round(SHORTEST_SHOT_MM / slice_mm), 1) if stated.boundaries_mm is None else 1
    votes = _read_votes(volume, points_mm, levels, sorted({0, count, *seen.tolist()}), networks)
    # Patches of one slice share its streaks, and err alike.
    telling = np.interp(levels[KDTree(points_mm).query(votes.points_mm)[1]], TELLING_LEVELS, [0.01, 1])
    worth = telling / np.sqrt(np.maximum(np.bincount(votes.slices, telling), 1)[votes.slices])
    per_slice = (worth * (votes.slices == np.arange(count)[:, None])) @ votes.likelihood
    heights_mm, choices = slice_mm * (np.arange(count) - (count - 1) / 2), []
    for tubes in [stated.tubes] if stated.tubes else (1, 2):
        likelihood, odds = per_slice[tubes - 1], (tubes - 1) * (_two_tubes_hint(tags) - TWO_TUBES_COST)
        turns = [stated.turn_deg_per_mm or 0.0]
        if stated.turn_deg_per_mm is None and tubes == 2:
            peaks = [_straightened(likelihood, turn * heights_mm).sum(axis=0).max() for turn in TURNS_DEG_PER_MM]
            turns.append(round(float(TURNS_DEG_PER_MM[np.argmax(peaks)]), 2))
        for turn in turns:
            cuts, total = _best_cuts(_straightened(likelihood, turn * heights_mm), rewards, shortest)
            choices.append((total + odds - TURN_COST * bool(turn), tubes, turn, cuts))
    _, tubes, turn, cuts = max(choices)
    found, backing = [], np.zeros(len(worth))
    for first, last in pairwise(cuts):
        if (rows := (votes.slices >= first) & (votes.slices < last)).any():
            turned_deg = turn * slice_mm * (votes.slices[rows] - (first + last - 1) / 2)
            own = _straightened(votes.likelihood[tubes - 1, rows], turned_deg)
            peak = int((worth[rows] @ own).argmax())
            claimed, backing[rows] = (
                np.maximum(votes.likelihood[:, rows].max(axis=(0, 2)), 0),
                np.maximum(own[:, peak], 0),
            )
            start_mm = bottom_mm + (first - 0.5) * slice_mm - 1e-6
            end_mm = bottom_mm + (last - 0.5) * slice_mm + (1e-6 if last == count else -1e-6)
            backed, whole = (float((telling[rows] * claimed) @ part) for part in (backing[rows], claimed))
            agreement = max(backed / (whole + 1e-6), 1e-3)
            found.append((start_mm, end_mm, float(ANGLES_DEG[peak] % (180 / tubes)), agreement))
    overscan_deg = _pooled_overscan_deg(votes.overscan_deg, telling * backing**2 + 1e-3)
    return [Shot(start, end, angle, overscan_deg, agreement, tubes, turn) for start, end, angle, agreement in found]
