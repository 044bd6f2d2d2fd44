"""Centerlines from CSV or plain text, and from Slicer's older `.fcsv` markups."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.centerline import RAS_TO_LPS, Centerline
from ..core.errors import InputError
from .text_tables import Row, parse_number, read_text, split_rows

AXIS_NAMES = {"xyz": 1.0, "lps": 1.0, "ras": RAS_TO_LPS}
VESSEL_COLUMNS = ("vessel", "centerline", "branch", "name")
TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


def _heading(cell: str) -> str:
    """'X (mm)', 'x_mm' and '# x' all mean x."""
    return re.sub(r"[\s_(\[]+mm[)\]]?$", "", cell.lower().lstrip("# "))


def _point(path: Path, row: Row, columns: Sequence[int]) -> list[float]:
    line, cells = row
    point = []
    for column in columns:
        cell = cells[column] if column < len(cells) else ""
        if (value := parse_number(cell)) is None:
            raise InputError(f"{path}, line {line}: '{cell}' is not a coordinate. Give three numbers in each row.")
        point.append(value)
    return point


def _no_points(path: Path) -> InputError:
    return InputError(f"{path} holds no points. Give rows of x, y and z in LPS millimetres.")


def _is_comment(row: Row) -> bool:
    return row[1][0].startswith("#")


def _read_named_columns(path: Path, names: list[str], axes: str, rows: list[Row]) -> list[Centerline]:
    columns = [names.index(axis) for axis in axes]
    vessel_column = next((names.index(name) for name in VESSEL_COLUMNS if name in names), None)
    vessels: dict[str, list[list[float]]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        line, cells = row
        if _is_comment(row) or list(map(_heading, cells)) == names:
            continue
        if any(cells[len(names) :]):
            raise InputError(f"{path}, line {line} has more cells than the header. With commas, use decimal points.")
        name = "" if vessel_column is None else "".join(cells[vessel_column : vessel_column + 1])
        if TOTAL.fullmatch(name) or TOTAL.fullmatch(cells[0]):
            continue
        name = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        vessels.setdefault(name or next(reversed(vessels), path.stem), []).append(_point(path, row, columns))
    if not vessels:
        raise _no_points(path)
    if vessel_column is not None and names[vessel_column] == "name" and all(len(p) == 1 for p in vessels.values()):
        vessels = {path.stem: [points[0] for points in vessels.values()]}
    return [Centerline(name, np.array(points) * AXIS_NAMES[axes]) for name, points in vessels.items()]


def read_point_table(path: Path) -> list[Centerline]:
    """Columns named x, y, z (or l, p, s, or r, a, s) and optionally vessel; or three unnamed LPS columns."""
    rows = split_rows(read_text(path), 3)
    for index, (_, cells) in enumerate(rows):
        names = list(map(_heading, cells))
        for axes in AXIS_NAMES:
            if set(axes) <= set(names):
                return _read_named_columns(path, names, axes, rows[index + 1 :])
    rows = [row for row in rows if not _is_comment(row)]
    numeric = [[n for n, cell in enumerate(cells) if parse_number(cell) is not None] for _, cells in rows]
    first = next((index for index, columns in enumerate(numeric) if len(columns) >= 2), None)
    if first is None:
        raise _no_points(path)
    for (line, _), columns in zip(rows[first:], numeric[first:], strict=True):
        if len(columns) != 3:
            raise InputError(
                f"{path}, line {line} has {len(columns)} numbers. Give three, or name the columns x, y and z."
            )
    return [Centerline(path.stem, np.array([_point(path, row, numeric[first]) for row in rows[first:]]))]


def read_fcsv(path: Path) -> list[Centerline]:
    """One curve. Slicer 3 and `CoordinateSystem = 0` mean RAS."""
    text = read_text(path)
    stated = re.search(r"CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE)
    system = stated[1].upper() if stated else "RAS"
    if system not in ("0", "RAS", "1", "LPS"):
        raise InputError(f"{path} uses the coordinate system {system}. Save it from Slicer in LPS or RAS.")
    points = [_point(path, row, (1, 2, 3)) for row in split_rows(text, 3) if not _is_comment(row)]
    if not points:
        raise _no_points(path)
    return [Centerline(path.stem, np.array(points) * (RAS_TO_LPS if system in ("0", "RAS") else 1))]
