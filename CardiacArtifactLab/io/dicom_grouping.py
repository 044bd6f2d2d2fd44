"""Sorting the slices of one series and grid into volumes.

Geometry decides: parts that meet or overlap at their borders are slabs of one volume, and parts that cover the same
range, or overlap as no slabs do, are several volumes. Tags only propose the parts, and name them.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from ..core.errors import warn
from .dicom_frames import MARKS, TIME_MARKS, Frame
from .regridding import SAME_MM, evenly_spaced

MIN_SLICES = 3
SLAB_STEP_MM, SLAB_LENGTH_MM, SLAB_PAUSE_S = 3.05, 165.0, 30.0
"""The slabs of a heart scan have thin slices, are no longer than the widest detector, and share one breath hold."""
Parts = list[list[Frame]]


def grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> Parts:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def heights_mm(frames: list[Frame]) -> np.ndarray:
    """The distinct heights, rising."""
    heights = np.sort([frame.height_mm for frame in frames])
    return heights[np.diff(heights, prepend=-np.inf) > SAME_MM]


def by_position(frames: list[Frame]) -> Parts:
    heights = heights_mm(frames)
    return grouped(frames, lambda frame: int(np.searchsorted(heights, frame.height_mm, "right")))


def is_even(frames: list[Frame]) -> bool:
    return evenly_spaced(np.sort([frame.height_mm for frame in frames])) is not None


def _cover_the_same_range(one: list[Frame], other: list[Frame]) -> bool:
    """Whether most slices of either lie among those of the other, and it does not just fill a gap in that."""
    pair = heights_mm(one), heights_mm(other)
    step_mm = min((np.median(np.diff(heights)) for heights in pair if len(heights) > 1), default=0)
    reach_mm = 0.55 * step_mm + SAME_MM
    for own, among in (pair, pair[::-1]):
        is_near = np.searchsorted(among, own - reach_mm) < np.searchsorted(among, own + reach_mm)
        fills_gap = ~is_near & (own > among[0]) & (own < among[-1])
        if is_near.mean() > 0.5 and fills_gap.mean() < 0.25:
            return True
    return False


def _chain(parts: Parts) -> Parts:
    """Each part continues a volume that has room for it: the nearest in cardiac phase, or one that stays even."""

    def misfit(volume: list[Frame], part: list[Frame]) -> tuple[float, bool]:
        phases_apart = abs(volume[-1].phase.value - part[0].phase.value) if volume[-1].phase and part[0].phase else 0
        return phases_apart, not is_even(volume + part)

    volumes: Parts = []
    for part in sorted(parts, key=lambda part: (round(heights_mm(part)[0], 2), part[0].instance)):
        if free := [volume for volume in volumes if not _cover_the_same_range(volume, part)]:
            min(free, key=lambda volume: misfit(volume, part)).extend(part)
        else:
            volumes.append(list(part))
    return volumes


def _runs(frames: list[Frame]) -> Parts:
    """The stretches in which the slices, in the order of their numbers, move one way."""
    ordered = sorted(frames, key=lambda frame: (frame.instance, frame.number))
    if len({(frame.instance, frame.number) for frame in frames}) < len(frames):
        return [frames]
    runs = [ordered[:1]]
    for previous, frame in pairwise(ordered):
        step_mm, travel_mm = frame.height_mm - previous.height_mm, previous.height_mm - runs[-1][0].height_mm
        if abs(step_mm) <= SAME_MM or step_mm * travel_mm < 0:
            runs.append([])
        runs[-1].append(frame)
    return runs


def _turns(frames: list[Frame]) -> Parts:
    """The first image at each position, the second and so on, if all positions repeat alike."""

    def order(frame: Frame) -> tuple[object, ...]:
        return frame.instance, frame.number, *(frame.marks[keyword] for keyword in TIME_MARKS)

    positions = [sorted(same, key=order) for same in by_position(frames)]
    if {len(set(map(order, same))) for same in positions} | set(map(len, positions)) != {len(positions[0])}:
        return [frames]
    return [list(turn) for turn in zip(*positions, strict=True)]


def _proposals(frames: list[Frame]) -> Iterator[tuple[Parts, Callable[[Frame], str]]]:
    """Ways to part the slices, each with a way to name a volume after its first slice."""

    def by_marks(marks: dict[str, str]) -> Iterator[tuple[Parts, Callable[[Frame], str]]]:
        for keyword, name in marks.items():
            parts = grouped(frames, lambda frame: frame.marks[keyword])  # noqa: B023
            yield parts, lambda frame: name.format(frame.marks[keyword])  # noqa: B023

    def time_or_number(frame: Frame) -> str:
        times = [frame.marks[word] for word in TIME_MARKS if len({other.marks[word] for other in frames}) > 1]
        return f"time {times[0]}" if times else f"from image {frame.instance or frame.number + 1}"

    yield grouped(frames, lambda frame: frame.phase), lambda frame: ""
    yield from by_marks(MARKS)
    # These say little, so they never part what is one even stack.
    if not is_even(frames):
        yield grouped(frames, lambda frame: frame.path.parent), lambda frame: f"in {frame.path.parent.name}"
        yield grouped(frames, lambda frame: frame.path), lambda frame: f"in {frame.path.name}"
        yield _runs(frames), time_or_number
        yield from by_marks(TIME_MARKS)
        yield _turns(frames), time_or_number


def _are_stacks(parts: Parts) -> bool:
    """A tag that changes from slice to slice gives parts that are no stacks."""
    stacked = sum(len(part) for part in parts if len(part) >= MIN_SLICES)
    return len(parts) > 1 and 2 * stacked >= sum(map(len, parts))


def _is_regular(frames: list[Frame]) -> bool:
    """Whether most steps are alike. Those among slices that a jittering tag has picked are not."""
    steps_mm = np.diff(heights_mm(frames))
    return bool(np.mean(np.abs(steps_mm - np.sort(steps_mm)[len(steps_mm) // 2]) <= 0.11) > 0.5)


def pause_s(one: Frame, other: Frame) -> float:
    """Between two acquisitions; 0 if their times are not stated."""
    times = [re.match(r"(\d\d)(\d\d)(\d\d)", frame.marks["AcquisitionTime"]) for frame in (one, other)]
    seconds = [3600 * int(time[1]) + 60 * int(time[2]) + int(time[3]) for time in times if time]
    return abs((seconds[0] - seconds[1] + 43200) % 86400 - 43200) if len(seconds) == 2 else 0


def _may_be_joined(lower: list[Frame], upper: list[Frame]) -> bool:
    """Whether two even stacks lie apart, share only their border slice, or overlap as slabs do."""
    pair = heights_mm(lower), heights_mm(upper)
    step_mm = max(np.median(np.diff(heights)) if len(heights) > 1 else 0 for heights in pair)
    overlap_mm, lengths_mm = pair[0][-1] - pair[1][0], [np.ptp(heights) for heights in pair]
    if overlap_mm < -0.45 * step_mm or abs(overlap_mm) <= SAME_MM:
        return True
    if step_mm > SLAB_STEP_MM or max(lengths_mm) > SLAB_LENGTH_MM or pause_s(lower[-1], upper[0]) > SLAB_PAUSE_S:
        return False
    return bool(lower[0].phase) or bool(overlap_mm <= max(step_mm, (min(lengths_mm) + step_mm) / 4) + SAME_MM)


def _even_parts(frames: list[Frame]) -> Iterator[Parts]:
    """The ways to part uneven slices into even stacks."""
    for parts, _ in _proposals(frames) if not is_even(frames) else ():
        if _are_stacks(parts) and all(map(is_even, parts)):
            yield parts


def _overlapping_acquisitions(frames: list[Frame]) -> Parts:
    """The even stacks of a series, if any two overlap and are no slabs."""
    # Some scanners count each turn as an acquisition.
    stacks: Parts = []
    for part in sorted(next(_even_parts(frames), []), key=lambda part: heights_mm(part)[0]):
        if continued := next((stack for stack in stacks if is_even(stack + part)), None):
            continued += part
        else:
            stacks.append(list(part))
    return [] if all(_may_be_joined(*pair) for pair in pairwise(stacks)) else stacks


def _named_acquisitions(stacks: Parts) -> Iterator[tuple[str, list[Frame]]]:
    for stack in stacks:
        words = f"overlapping acquisition {stack[0].marks['AcquisitionNumber']} from z = {heights_mm(stack)[0]:g} mm"
        if len(stack) >= MIN_SLICES:
            yield words, stack
        else:
            warn(f"{stack[0].path} belongs to a short acquisition that overlaps its series, and is left out.")


def volumes_among(frames: list[Frame]) -> list[tuple[str, list[Frame]]]:
    """The slices of each volume, with the words that tell it from the others, apart from its cardiac phase."""
    is_volume = is_even if is_even(frames) else _is_regular
    for parts, name in _proposals(frames):
        volumes = _chain(parts) if _are_stacks(parts) else []
        stacks = [volume for volume in volumes if len(heights_mm(volume)) >= MIN_SLICES]
        # Without a full second volume, the split only sheds repeats, such as those of bolus tracking.
        if len(volumes) > 1 and stacks and all(map(is_volume, stacks)) and (stacks[1:] or is_volume is _is_regular):
            return [
                (f"{name(stack[0]) if len(stacks) > 1 else ''} {words}", part)
                for stack in stacks
                for words, part in volumes_among(stack)
            ]
    return list(_named_acquisitions(_overlapping_acquisitions(frames))) or [("", frames)]


def without_overlap(frames: list[Frame]) -> list[Frame]:
    """One volume's slices, rising. Overlapping slabs are cut in the middle, so that heartbeats do not alternate."""
    for parts in _even_parts(frames):
        slabs = [sorted(part, key=lambda frame: frame.height_mm) for part in parts]
        kept, *others = sorted(slabs, key=lambda slab: slab[0].height_mm)
        step_mm = np.median(np.concatenate([np.diff(heights_mm(slab)) for slab in slabs]))
        for slab in others:
            if slab[-1].height_mm > kept[-1].height_mm:
                middle_mm = (kept[-1].height_mm + slab[0].height_mm) / 2
                kept = [frame for frame in kept if frame.height_mm <= middle_mm + SAME_MM]
                kept += [frame for frame in slab if frame.height_mm > kept[-1].height_mm + step_mm / 4]
        if len(kept) >= MIN_SLICES and np.diff(heights_mm(kept)).max() < 1.5 * step_mm:
            return kept
    positions = by_position(frames)
    only_borders_repeat = sum(len(same) > 1 for same in positions) <= len(positions) / 3
    return sorted([same[0] for same in positions] if only_borders_repeat else frames, key=lambda f: f.height_mm)
