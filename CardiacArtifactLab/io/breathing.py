"""Breathing traces from a Varian RPM file or a table."""

import re
from pathlib import Path

import numpy as np

from ..core.breathing import BreathingTrace
from ..core.errors import InputError, warn
from ..core.files import FilePath
from .text_tables import MILLISECONDS, Row, is_comment, parse_number, read_table, split_rows

TIME_HEADING = re.compile(r"time|^t(\W|_|$)|^m?s$|second", re.IGNORECASE)
AMPLITUDE_HEADING = re.compile(r"(?<!s)ampl|signal|breath|resp", re.IGNORECASE)
POSITION_HEADING = re.compile(r"^[xyz](\W|_|$)", re.IGNORECASE)
NOT_A_NUMBER = "a time or an amplitude is not a number. Correct or delete the row."


def _numbers(cells: list[str]) -> int:
    return sum(parse_number(cell) is not None for cell in cells)


def _is_data(cells: list[str]) -> bool:
    return _numbers(cells) >= 2


def _columns(path: Path, rows: list[Row], columns: list[int]) -> np.ndarray:
    values = []
    for line, cells in rows:
        values.append([parse_number("".join(cells[column : column + 1])) for column in columns])
        if None in values[-1]:
            raise InputError(f"{path}, line {line}: {NOT_A_NUMBER}")
    return np.array(values, float).reshape(-1, len(columns))


def _trace(path: Path, times_s: np.ndarray, amplitudes: np.ndarray) -> BreathingTrace:
    """Leaves out the few rows whose time a recorder has garbled."""
    in_order = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0
    if 0 < (~in_order).sum() <= 0.02 * len(in_order):
        warn(f"In {path}, the time does not advance in {(~in_order).sum()} of {len(in_order)} rows. They are left out.")
        times_s, amplitudes = times_s[in_order], amplitudes[in_order]
    try:
        return BreathingTrace(times_s, amplitudes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read_vxp(path: Path, text: str) -> BreathingTrace:
    """Rows flagged as invalid are kept, since the device also flags breathing that is merely irregular."""
    layout, data = (re.search(pattern, text, re.IGNORECASE) for pattern in (r"Data_layout\s*=(.*)", r"\[Data\]"))
    names = [name.strip() for name in layout[1].lower().split(",")] if layout else []
    if data is None or not {"amplitude", "timestamp"} <= set(names):
        raise InputError(f"{path} lacks the Data_layout or the [Data] of an RPM file. Export it again.")
    lines = enumerate(text[data.end() :].splitlines(), len(text[: data.end()].splitlines()))
    rows = [(number, line.split(",")) for number, line in lines if line.strip()]
    times_ms, amplitudes = _columns(path, rows, [names.index("timestamp"), names.index("amplitude")]).T
    scale = re.search(r"Scale_factor\s*=(.*)", text, re.IGNORECASE)
    # RPM's amplitude falls as the chest rises.
    return _trace(path, times_ms / 1000, -amplitudes * ((scale and parse_number(scale[1].strip())) or 1))


def _main_direction(positions: np.ndarray) -> np.ndarray:
    """A marker's travel. Breathing lingers at exhale, which tells the two ends apart."""
    centred = positions - positions.mean(axis=0)
    travel = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    return np.asarray(travel if np.median(travel) <= 0 else -travel)


def _read_table(path: Path, text: str) -> BreathingTrace:
    rows = [row for row in split_rows(text, 2) if not is_comment(row[1]) or not _is_data(row[1])]
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path} holds no trace. Give a column of times in seconds and one of amplitudes.")
    # Right under the headings, a row with one number is damaged data, not a title.
    if first > 1 and _numbers(rows[first - 1][1]) and any(map(TIME_HEADING.search, rows[first - 2][1][:-1])):
        raise InputError(f"{path}, line {rows[first - 1][0]}: {NOT_A_NUMBER}")
    headings = [cell.lstrip("# ") for cell in rows[first - 1][1] if cell != "#"] if first else []
    if sum(map(bool, headings)) < 2:
        # A title, not headings.
        headings = []
    times, amplitudes, positions = (
        [n for n, heading in enumerate(headings) if pattern.search(heading)]
        for pattern in (TIME_HEADING, AMPLITUDE_HEADING, POSITION_HEADING)
    )
    amplitudes = [column for column in amplitudes if column not in times]
    if len(filled := [n for n, cell in enumerate(rows[first][1]) if cell]) == 2:
        times = times[:1] or [column for column in filled if column not in amplitudes][:1]
        amplitudes = [column for column in filled if column not in times]
    if len(times) != 1 or not (len(amplitudes) == 1 or positions):
        raise InputError(
            f"{path} has columns that cannot be told apart. Head them 'time_s' and 'amplitude', or 'x', 'y' and 'z'."
        )
    values = _columns(
        path, [row for row in rows[first:] if not is_comment(row[1])], times + (amplitudes[:1] or positions)
    )
    # Recorders pad the end with zeros. No breathing is sampled as rarely as every two seconds.
    values = values[: np.nonzero(values)[0].max(initial=0) + 1]
    steps = np.diff(values[:, 0])
    in_ms = bool(MILLISECONDS.search("".join(headings[times[0] : times[0] + 1]))) or (
        len(steps) > 0 and np.median(steps) > 2
    )
    signal = values[:, 1] if amplitudes or not len(steps) else _main_direction(values[:, 1:])
    return _trace(path, values[:, 0] / (1000 if in_ms else 1), signal)


def read_breathing(path: FilePath) -> BreathingTrace:
    """Read a recorded breathing trace.

    Args:
        path: A Varian RPM `.vxp` file, or a table of times with an amplitude or with a marker's x, y and z.

    Returns:
        The trace, with times in seconds and a signal that rises as the patient breathes in.

    Example:
        >>> trace = cal.read_breathing("trace.csv")
    """
    path = Path(path)
    return (_read_vxp if path.suffix.lower() == ".vxp" else _read_table)(path, read_table(path))
