"""Telling which columns of a table hold the coordinates, and which the vessel."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn

AXES = {"xyz": "", "lps": "LPS", "ras": "RAS", "012": "", "123": ""}
"""How three columns may be told apart, and the system that this implies."""
UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
POSITION_WORDS = re.compile(r"points?|pos(itions?)?|coord(inate)?s?|world|physical|cent(er|re)|xyz|ras|lps|in")
VOXEL_WORDS = {"voxel", "voxels", "vox", "pixel", "pixels", "px", "index", "ijk"}
VESSEL_WORDS = ("vessel", "artery", "centerline", "centreline", "curve", "branch", "line", "name", "label", "segment")
"""Of several such columns, the one listed first counts."""
MAX_RADIUS_MM = 10.0


@dataclass(frozen=True)
class Columns:
    """`axes` are three column numbers, or one whose cells hold all three coordinates."""

    axes: list[int]
    unit_mm: float
    remark: str


def words_of(heading: str) -> list[str]:
    """'Pos_X (mm)' and 'posX [mm]' both give pos, x and mm."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _unit_mm(words: list[str]) -> float:
    return next((UNITS_MM[word] for word in words if word in UNITS_MM), 1.0)


def _families(headings: list[str]) -> dict[tuple[str, ...], dict[str, int]]:
    """The columns whose headings are alike but for one word, by that word."""
    families: dict[tuple[str, ...], dict[str, int]] = {}
    for column, heading in enumerate(headings):
        words = [word for word in words_of(heading) if word not in UNITS_MM]
        for at, word in enumerate(words):
            families.setdefault((*words[:at], *words[at + 1 :]), {}).setdefault(word, column)
    return families


def names_only_two_axes(headings: list[str]) -> bool:
    found = [set(columns) for columns in _families(headings).values()]
    return max((len(words & set(axes)) for words in found for axes in AXES), default=0) == 2


def named_columns(path: Path, headings: list[str]) -> Columns | None:
    """Three headings that differ only in the axis, such as x, y, z or Points:0, Points:1, Points:2."""
    families = _families(headings)
    in_voxels = {"i", "j", "k"} <= families.get((), {}).keys()
    others = []
    for axes, system in AXES.items():
        for family, columns in sorted(families.items(), key=lambda entry: len(entry[0])):
            if set(axes) <= columns.keys() and (family or not axes.isdigit()):
                unit_mm = _unit_mm(words_of(headings[columns[axes[0]]]))
                found = Columns([columns[axis] for axis in axes], unit_mm, f"{system} {' '.join(family)}")
                if all(map(POSITION_WORDS.fullmatch, family)):
                    return found
                in_voxels |= bool(VOXEL_WORDS & set(family))
                others += [found] * (not axes.isdigit())
    if in_voxels:
        raise InputError(f"{path} holds voxel indices. Give the points in millimetres, in columns x, y and z.")
    if len(others) > 1:
        raise InputError(f"{path} has several sets of coordinates. Head those of the centerline x, y and z.")
    return others[0] if others else None


def packed_column(headings: list[str], packed: list[int]) -> Columns | None:
    """Among the `packed` columns, whose cells hold three numbers, the one that is headed as a position."""
    for column in packed:
        words = words_of("".join(headings[column : column + 1]))
        if words and all(POSITION_WORDS.fullmatch(word) or word in UNITS_MM for word in words):
            return Columns([column], _unit_mm(words), headings[column])
    return None


def vessel_column(headings: list[str]) -> int | None:
    cores = [
        [word for word in words_of(cell) if word not in ("id", "ids", "no", "number", "index")] for cell in headings
    ]
    for word in VESSEL_WORDS:
        for column, core in enumerate(cores):
            if core in ([word], [word, "name"], [word, "label"]):
                return column
    return None


def _is_no_coordinate(column: np.ndarray, points_mm: np.ndarray) -> bool:
    """Whether a column counts points or vessels, measures the distance along the points, or could be a radius."""
    steps, lengths_mm = np.diff(column), np.linalg.norm(np.diff(points_mm, axis=0), axis=1)
    counts = (column % 1 == 0).all() and max(np.mean(steps == 0), np.mean(steps == 1)) > 0.8
    measures = np.mean(np.abs(steps - lengths_mm) <= 0.02 * lengths_mm) > 0.9
    return bool(counts or measures or ((column >= 0) & (column < MAX_RADIUS_MM)).all())


def guessed_columns(path: Path, values: np.ndarray) -> slice:
    """Of more than three unnamed columns, the three in a row whose neighbours are no coordinates."""

    def points_mm(first: int) -> np.ndarray:
        return values[:, first : first + 3]

    def is_evenly_spaced(first: int) -> bool:
        lengths_mm = np.linalg.norm(np.diff(points_mm(first), axis=0), axis=1)
        return bool(np.percentile(np.abs(lengths_mm - np.median(lengths_mm)), 90) < 0.02 * np.median(lengths_mm))

    def fits(first: int) -> bool:
        others = np.delete(values[:, : first + 4], range(first, first + 3), axis=1)
        counts_rows = any((np.diff(column) == 1).all() and column[0] in (0, 1) for column in points_mm(first).T)
        return not counts_rows and all(_is_no_coordinate(column, points_mm(first)) for column in others.T)

    choices = list(filter(fits, range(values.shape[1] - 2))) if len(values) >= 5 else []
    if len(choices := choices if len(choices) < 2 else list(filter(is_evenly_spaced, choices))) != 1:
        raise InputError(
            f"{path} has {values.shape[1]} numbers a row, and it is unclear which are the coordinates. "
            "Add a first row to name the columns x, y and z."
        )
    warn(f"{path} does not name its columns. Numbers {choices[0] + 1} to {choices[0] + 3} were taken as x, y and z.")
    return slice(choices[0], choices[0] + 3)
