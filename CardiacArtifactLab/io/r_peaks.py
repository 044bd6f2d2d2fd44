"""R-peak times from a table."""

import re
from pathlib import Path

import numpy as np

from ..core.ecg import Ecg
from ..core.errors import InputError
from .text_tables import MILLISECONDS, Row, is_comment, parse_number, read_table, split_at_each_delimiter

TIME_HEADING = re.compile(r"time|peak|^t(\W|_|$)|^m?s$|seconds", re.IGNORECASE)
MISSING = re.compile(r"nan|-?inf|#?n/?a|#.*!", re.IGNORECASE)
"""Above the first number, these are damaged values and no heading."""


def read_r_peaks(path: Path) -> Ecg:
    """One column of seconds, or several columns of which one is headed time or peak. A heading may say ms."""
    text = read_table(path)
    rows = max(split_at_each_delimiter(text), key=_score)
    rows = [row for row in rows if not is_comment(row[1])]
    first = next((n for n, (_, cells) in enumerate(rows) if any(parse_number(c) is not None for c in cells)), None)
    if first is None:
        raise InputError(f"{path} holds no times. Give one R peak a row, in seconds.")
    while first and MISSING.fullmatch(rows[first - 1][1][0]):
        first -= 1
    headings = rows[first - 1][1] if first else [""]
    named = [n for n, heading in enumerate(headings) if TIME_HEADING.search(heading)]
    if sum(map(bool, rows[first][1])) > 1 and len(named) != 1:
        raise InputError(f"{path} has several columns. Head the one with the R peaks 'time_s', or keep it alone.")
    column, times = named[0] if len(rows[first][1]) > 1 and named else 0, []
    for line, cells in rows[first:]:
        if (time := parse_number(cell := "".join(cells[column : column + 1]))) is None:
            raise InputError(f"{path}, line {line}: '{cell}' is not a time. Give one R peak a row, in seconds.")
        times.append(time)
    if times in (list(range(len(times))), list(range(1, len(times) + 1))) and column not in named:
        raise InputError(f"{path} seems to count beats, not time them. If these are seconds, head them 'time_s'.")
    heading = headings[column] if len(rows[first][1]) > 1 else " ".join(headings)
    return Ecg(np.array(times) / (1000 if MILLISECONDS.search(heading) else 1))


def _score(rows: list[Row]) -> tuple[int, bool, int]:
    """Prefers a split with numbers, whose rows match a heading row; so "0,8" under one heading is a decimal comma."""
    numeric = [any(parse_number(cell) is not None for cell in cells) for _, cells in rows]
    if not any(numeric):
        return 0, False, 0
    widths, first = [len(cells) for _, cells in rows], numeric.index(True)
    headed = first > 0 and widths[first - 1] == widths[first]
    return sum(numeric), headed, widths[first] if headed else -max(widths[first:])
