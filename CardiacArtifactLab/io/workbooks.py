"""A sheet of an Excel workbook, as the text that a table reader takes."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import openpyxl

from ..core.errors import InputError, warn
from ..core.limits import MAX_TABLE_CELLS, MAX_TEXT_BYTES, require_at_most

DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, SyntaxError, LookupError, ValueError, TypeError)


def _shown(cell: Any) -> str:
    """Excel stores 75 % as 0.75, and a case 007 as 7."""
    if type(value := cell.value) in (int, float):
        if cell.number_format.endswith("%"):
            return f"{100 * value:.10g}%"
        if re.fullmatch("0+", cell.number_format):
            return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)


def _text(path: Path, rows: Iterable[tuple[Any, ...]]) -> str:
    text, count = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        require_at_most(path, count := count + max(len(row), 1), MAX_TABLE_CELLS, "cells or more")
        writer.writerow(map(_shown, row))
        require_at_most(path, text.tell(), MAX_TEXT_BYTES, "letters or more")
    return text.getvalue()


def read_sheet(path: Path, wanted: str) -> str:
    """With tabs between the cells: the first visible sheet that matches the pattern `wanted`, or else the first."""
    sheets = {}
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_at_most(path, size, MAX_TEXT_BYTES, "bytes unpacked")
        # Given a name, openpyxl would judge by its ending.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                # Some writers state a wrong size.
                sheet.reset_dimensions()
                if sheet.sheet_state == "visible" and (text := _text(path, sheet.iter_rows())).strip():
                    sheets[sheet.title] = text
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"The workbook {path} is damaged. Save it again, as .xlsx or CSV.") from error
    title = max(sheets, key=lambda title: bool(re.search(wanted, sheets[title])), default="")
    if others := [other for other in sheets if other != title]:
        warn(f"Of {path}, only the sheet {title} is read, and not {', '.join(others)}.")
    return sheets.get(title, "")
