"""What a bare list of points leaves open: its coordinate system, and where one vessel ends."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..core.centerline import RAS_TO_LPS, Centerline
from ..core.errors import InputError, warn
from ..core.trees import SHARED_WITHIN_MM, numbered, own_stretches

TO_LPS = {"LPS": np.ones(3), "RAS": RAS_TO_LPS}
SYSTEM = re.compile(
    r"(?<![a-z])(to\W+|->\s*)?(ras|lps|right\W+anterior\W+superior|left\W+posterior\W+superior)(?![a-z])"
)
JUMP_MM, JUMP_STEPS = 3.0, 4.0
"""A step is a jump when it is longer than both, the second counted in the line's usual steps."""


def _systems(text: str) -> set[str]:
    """In "converted from LPS to RAS", only the last counts."""
    found = SYSTEM.findall(re.sub(r"(?<=[a-z])(?=RAS|LPS)|_", " ", text).lower())
    return {"RAS" if name[0] == "r" else "LPS" for _, name in [one for one in found if one[0]] or found}


def stated_scale(path: Path, remarks: Iterable[str]) -> np.ndarray:
    """The factors that lead to LPS, from what a file's remarks say, or else its name. The default is LPS."""
    systems = set().union(*map(_systems, remarks))
    if len(systems) > 1:
        raise InputError(f"{path} names both RAS and LPS. Keep only the one that its points are in.")
    if not systems and (systems := _systems(path.name) - {"LPS"}):
        warn(f"{path} was read as RAS, because its name says so.")
    return TO_LPS[systems.pop() if systems else "LPS"]


def parted_at_jumps(path: Path, name: str, points_mm: np.ndarray) -> list[Centerline]:
    """One list may hold several vessels, or every path of a tree from its root."""
    steps_mm = np.diff(points_mm, axis=0)
    lengths_mm = np.linalg.norm(steps_mm, axis=1)
    if len(moves_mm := steps_mm[lengths_mm > 0]) < 3:
        return [Centerline(name, points_mm)]
    jumps = np.flatnonzero(lengths_mm > max(JUMP_MM, JUMP_STEPS * np.median(lengths_mm[lengths_mm > 0])))
    if len(moves_mm) >= 20 and np.mean(np.sum(moves_mm[1:] * moves_mm[:-1], axis=1) < 0) > 0.3:
        raise InputError(f"The points of {name} in {path} go back and forth. List them in order along each vessel.")
    pieces = np.split(points_mm, jumps + 1)
    if len(pieces) == 1:
        return [Centerline(name, points_mm)]
    if min(np.ptp([piece[end] for piece in pieces], axis=0).max() for end in (0, -1)) < SHARED_WITHIN_MM:
        return numbered(name, own_stretches(pieces))
    warn(
        f"The points of {name} in {path} jump by up to {lengths_mm.max():.0f} mm, so they were read as "
        f"{len(pieces)} vessels. In a table, a column 'vessel' can name them."
    )
    return numbered(name, pieces)
