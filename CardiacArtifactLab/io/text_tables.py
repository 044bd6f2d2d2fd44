"""Delimited text as people and spreadsheets save it, and CSV that spreadsheets open safely."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..core.files import FilePath, write_text
from ..core.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS, MAX_TEXT_BYTES, require_at_most
from .contents import Kind, kind_of, wrong_kind

MILLISECONDS = re.compile(r"(?<![a-z])ms(?![a-z])|millis", re.IGNORECASE)
Row = tuple[int, list[str]]
"""A line number, from 1, and the trimmed cells on it."""


def read_text(path: Path) -> str:
    """In any usual encoding, with plain line ends and without the end-of-file mark of DOS."""
    return _decoded(path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_table(path: Path, max_rows: int = MAX_TABLE_ROWS, wanted: str = r"\d\t-?\d") -> str:
    """The text of a table that is small enough to split. Of a workbook, the sheet that matches `wanted`."""
    if (kind := kind_of(path)) is Kind.WORKBOOK:
        from .workbooks import read_sheet  # openpyxl is slow to load.

        text = read_sheet(path, wanted)
    elif kind in (Kind.TEXT, Kind.EMPTY):
        text = read_text(path)
    else:
        raise wrong_kind(path, kind, "a table in CSV, plain text or .xlsx")
    # A run of line ends or of spaces parts only once.
    codes = np.frombuffer(text.encode(errors="replace"), np.uint8)
    rows, words = (int(np.count_nonzero((codes[1:] == code) & (codes[:-1] != code))) for code in b"\n ")
    require_at_most(path, rows, max_rows, "rows")
    require_at_most(path, max(words, *map(text.count, "\t;|,")), MAX_TABLE_CELLS, "cells")
    return text


def _decoded(path: Path) -> str:
    try:
        require_at_most(path, path.stat().st_size, MAX_TEXT_BYTES, "bytes")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return raw.decode("utf-32")
        if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return raw.decode("utf-16")
        if b"\0" in raw[:2]:
            return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. Save it as UTF-8 if names look wrong.")
        return raw.decode("cp1252", errors="replace")


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's error, such as #DIV/0! or #N/A, is a damaged value and no comment."""
    return cells[0].startswith("#") and not re.fullmatch(r"#(N/?[AV]|[A-Z/0]+[!?]|#{3,})", cells[0])


def parse_number(cell: str) -> float | None:
    """A finite number with a decimal point or comma, or None."""
    try:
        value = float(re.sub("[\u2212\uff0d]", "-", cell).replace("\uff0e", ".").replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for line in reader:
            cells = [cell.strip().strip("\0") for cell in line if cell or delimiter != " "]
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error:
        return []
    return rows


def split_at_each_delimiter(text: str, delimiters: str = "\t;| ,") -> Iterator[list[Row]]:
    """The non-empty rows, once for each delimiter. The comma comes last, because it also splits decimal commas."""
    return (_split(text, delimiter) for delimiter in delimiters)


def split_rows(text: str, numbers_per_row: int) -> list[Row]:
    """The split that yields the most rows with enough numbers."""

    def usable(rows: list[Row]) -> int:
        return sum(sum(parse_number(cell) is not None for cell in cells) >= numbers_per_row for _, cells in rows)

    return max(split_at_each_delimiter(text), key=usable)


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return round(value, 4) if isinstance(value, float) else value


def write_csv(rows: Iterable[Mapping[str, object]], path: FilePath) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(map(_cell, row.values()))
    write_text(path, text.getvalue())
