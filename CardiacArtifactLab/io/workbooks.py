"""A sheet of an Excel workbook, as the text that a table reader takes."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from ..core.errors import InputError, warn
from ..core.limits import MAX_TABLE_CELLS, MAX_TEXT_BYTES, require_at_most

DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, SyntaxError, LookupError, ValueError, TypeError)
MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
NOT_COMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _shown(cell: Any) -> str:
    """Excel stores 75 % as 0.75, and a case 007 as 7."""
    if type(value := cell.value) in (int, float):
        if cell.number_format.endswith("%"):
            return f"{100 * value:.10g}%"
        if re.fullmatch("0+", cell.number_format):
            return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)


def _text(path: Path, rows: Iterable[tuple[Any, ...]], xml: bytes) -> str:
    """Cells that are merged down a column all hold the value of the first."""
    text, count, merged = io.StringIO(), 0, defaultdict(list)
    for cells in MERGED.findall(xml):
        column, top, _, bottom = range_boundaries(cells.decode())
        merged[top].append((column, bottom))
    running: dict[int, tuple[str, int]] = {}
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(rows, 1):
        values = dict(enumerate(map(_shown, row), 1))
        running |= {column: (values.get(column, ""), bottom) for column, bottom in merged.get(number, ())}
        values |= {column: value for column, (value, bottom) in running.items() if number <= bottom}
        width = max(values, default=0)
        require_at_most(path, count := count + max(width, len(running), 1), MAX_TABLE_CELLS, "cells or more")
        writer.writerow(values.get(column, "") for column in range(1, width + 1))
        require_at_most(path, text.tell(), MAX_TEXT_BYTES, "letters or more")
    return text.getvalue()


def read_sheet(path: Path, wanted: str) -> str:
    """With tabs between the cells: the first visible sheet that matches the pattern `wanted`, or else the first."""
    sheets, has_gaps = {}, {}
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_at_most(path, size, MAX_TEXT_BYTES, "bytes unpacked")
        # Given a name, openpyxl would judge by its ending.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                # Some writers state a wrong size.
                sheet.reset_dimensions()
                if sheet.sheet_state != "visible":
                    continue
                # Only the sheet's own XML tells these, short of loading all its cells.
                with sheet._get_source() as source:
                    xml = source.read()
                if (text := _text(path, sheet.iter_rows(), xml)).strip():
                    sheets[sheet.title], has_gaps[sheet.title] = text, bool(NOT_COMPUTED.search(xml))
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"The workbook {path} is damaged. Save it again, as .xlsx or CSV.") from error
    title = max(sheets, key=lambda title: bool(re.search(wanted, sheets[title])), default="")
    if has_gaps.get(title):
        raise InputError(f"{path} has formulas that were never computed. Open it in a spreadsheet, and save it.")
    if others := [other for other in sheets if other != title]:
        warn(f"Of {path}, only the sheet {title} is read, and not {', '.join(others)}.")
    return sheets.get(title, "")
