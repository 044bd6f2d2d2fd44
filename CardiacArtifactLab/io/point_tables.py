"""Centerlines from CSV or plain text, and from Slicer's older `.fcsv` markups."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.limits import MAX_POINTS
from .point_columns import (
    Columns,
    guessed_columns,
    named_columns,
    names_only_two_axes,
    packed_column,
    vessel_column,
    words_of,
)
from .point_lists import TO_LPS, parted_at_jumps, stated_scale
from .text_tables import Row, is_comment, parse_number, read_table, split_at_each_delimiter, split_rows

TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
HEADER_ROWS = 100
"""Headings are looked for only this far down."""


def _unpacked(cell: str) -> list[str]:
    """The parts of '1 2 3', '[1, 2, 3]' or '(1; 2; 3)'."""
    parts = re.split(r"[,;]?\s+|;", cell.strip("[](){} "))
    return parts if len(parts) > 1 else parts[0].split(",")


def _point(path: Path, row: Row, columns: Sequence[int]) -> list[float]:
    line, cells = row
    texts = ["".join(cells[column : column + 1]) for column in columns]
    if len(columns) == 1:
        texts = parts if len(parts := _unpacked(texts[0])) == 3 else [texts[0], ""]
    point = []
    for text in texts:
        if (value := parse_number(text)) is None:
            raise InputError(f"{path}, line {line}: '{text}' is not a coordinate. Give three numbers in each row.")
        point.append(value)
    return point


def _no_points(path: Path) -> InputError:
    return InputError(f"{path} holds no points. Give rows of x, y and z in LPS millimetres.")


def _is_comment(row: Row) -> bool:
    return is_comment(row[1]) or row[1][0].startswith(("%", "//"))


def _numeric(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row[1]) if parse_number(cell) is not None]


def _remarks(rows: list[Row]) -> list[str]:
    return [" ".join(cells) for _, cells in rows]


def _vessels(path: Path, names: list[str], points_mm: np.ndarray, may_name_points: bool) -> list[Centerline]:
    """An empty name continues the vessel above. Names such as LAD-1, LAD-2 may be those of points."""
    if may_name_points and len(set(names)) == len(names):
        stems = [re.sub(r"[-_ ]?\d+$", "", name) for name in names]
        names = stems if 1 < len(set(stems)) <= len(stems) / 2 else [""] * len(names)
    rows_of: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    name = path.stem
    for row, given in enumerate(names):
        name = spellings.setdefault(unicodedata.normalize("NFKC", given).casefold().rstrip("."), given) or name
        rows_of.setdefault(name, []).append(row)
    return [line for name, rows in rows_of.items() for line in parted_at_jumps(path, name, points_mm[rows])]


def _read_named(path: Path, rows: list[Row], header: int, headings: list[str], columns: Columns) -> list[Centerline]:
    vessel, names, points = vessel_column(headings), [], []
    remarks = {columns.remark, *_remarks(rows[:header]), *_remarks(list(filter(_is_comment, rows[header + 1 :])))}
    stating = [n for n, heading in enumerate(headings) if {"system", "space", "frame"} & set(words_of(heading))]
    for row in rows[header + 1 :]:
        line, cells = row
        if _is_comment(row) or (not _numeric(row) and list(map(words_of, cells)) == list(map(words_of, headings))):
            continue
        if any(cells[len(headings) :]):
            raise InputError(f"{path}, line {line} has more cells than the header. With commas, use decimal points.")
        name = "" if vessel is None else "".join(cells[vessel : vessel + 1])
        if not (TOTAL.fullmatch(name) or TOTAL.fullmatch(cells[0])):
            names.append(name)
            points.append(_point(path, row, columns.axes))
            remarks.update(cells[column] for column in stating if column < len(cells))
    if not points:
        raise _no_points(path)
    may_name_points = vessel is not None and words_of(headings[vessel])[0] not in ("vessel", "centerline", "branch")
    return _vessels(path, names, np.array(points) * columns.unit_mm * stated_scale(path, remarks), may_name_points)


def _read_unnamed(path: Path, rows: list[Row]) -> list[Centerline]:
    data = [row for row in rows if not _is_comment(row)]
    first = next((index for index, row in enumerate(data) if len(_numeric(row)) >= 2), None)
    if first is None:
        raise _no_points(path)
    # pandas heads unnamed columns with their numbers.
    is_counted = [cell for cell in data[first][1] if cell] == list(map(str, range(len(_numeric(data[first])))))
    remarks = _remarks([*data[:first], *filter(_is_comment, rows)])
    if first and len(data[first - 1][1]) == len(data[first][1]) and names_only_two_axes(data[first - 1][1]):
        raise InputError(f"{path} names only two of the three coordinates. Give the columns x, y and z.")
    data = data[first + (is_counted and len(data) > first + 5) :]
    columns = _numeric(data[0])
    for row in data:
        if len(_numeric(row)) != max(len(columns), 3):
            raise InputError(
                f"{path}, line {row[0]} has {len(_numeric(row))} numbers. Give three, or name the columns x, y and z."
            )
    values = np.array([_point(path, row, columns) for row in data])
    points_mm = values[:, guessed_columns(path, values)] if len(columns) > 3 else values
    texts = [next((cell for cell in cells if cell and parse_number(cell) is None), "") for _, cells in data]
    return _vessels(path, texts, points_mm * stated_scale(path, remarks), may_name_points=True)


def _is_packed(cell: str) -> bool:
    parts = _unpacked(cell)
    return len(parts) == 3 and None not in map(parse_number, parts)


def _header(path: Path, rows: list[Row]) -> tuple[int, list[str], Columns] | None:
    """The row of headings, those headings, and the coordinates among them."""
    for index, (_, headings) in enumerate(rows[:HEADER_ROWS]):
        below = next((row[1] for row in rows[index + 1 : index + HEADER_ROWS] if not _is_comment(row)), [])
        # In "# x y z", the mark is no column.
        headings = headings[headings[0] in ("#", "%") and len(headings) > len(below) :]
        packed = [column for column, cell in enumerate(below) if _is_packed(cell) and len(below) == len(headings)]
        if columns := named_columns(path, headings) or packed_column(headings, packed):
            return index, headings, columns
    return None


def read_point_table(path: Path) -> list[Centerline]:
    """docs/formats.md lists the headings and remarks that are understood."""
    text = read_table(path, MAX_POINTS)
    rows = split_rows(text, 3)
    if found := _header(path, rows):
        return _read_named(path, rows, *found)
    # With all three coordinates in one cell, the right split is not the one with the most numbers.
    has_points = any(len(_numeric(row)) >= 3 for row in rows)
    for split in split_at_each_delimiter(text):
        if (found := _header(path, split)) and (len(found[2].axes) == 1 or not has_points):
            return _read_named(path, split, *found)
    return _read_unnamed(path, rows)


def read_fcsv(path: Path) -> list[Centerline]:
    """One curve. Slicer 3 and `CoordinateSystem = 0` mean RAS."""
    text = read_table(path, MAX_POINTS)
    stated = re.search(r"CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE)
    system = {"0": "RAS", "1": "LPS"}.get(stated[1], stated[1].upper()) if stated else "RAS"
    if system not in TO_LPS:
        raise InputError(f"{path} uses the coordinate system {system}. Save it from Slicer in LPS or RAS.")
    points = [_point(path, row, (1, 2, 3)) for row in split_rows(text, 3) if not _is_comment(row)]
    if not points:
        raise _no_points(path)
    return [Centerline(path.stem, np.array(points) * TO_LPS[system])]
