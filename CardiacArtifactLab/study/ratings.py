"""The files that readers save, read and unblinded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..io.text_tables import Row, is_comment, parse_number, read_table, split_at_each_delimiter
from .key import SCALE, SIDES, Key

FORMAT_VERSION = 1
COLUMNS = ("study", "reader", "pair", "rating_a", "rating_b", "better", "format_version")


@dataclass(frozen=True)
class Reading:
    """One reader's answer on one pair. `preference` is 1 for the corrected image, -1 for the original, or 0."""

    before: int
    after: int
    preference: int


def _titles(cells: list[str]) -> list[str]:
    return [cell.lstrip("# ").casefold().replace(" ", "_") for cell in cells]


def _header_of(rows: list[Row]) -> list[str]:
    return next((titles for _, cells in rows if "rating_a" in (titles := _titles(cells))), [])


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row by column, after the words that name its place."""
    rows = max(
        split_at_each_delimiter(read_table(path, wanted="rating_a"), ",;\t|"), key=lambda rows: len(_header_of(rows))
    )
    titles = _header_of(rows)
    first = next((line for line, cells in rows if _titles(cells) == titles), 0)
    below = [(n, cells) for n, cells in rows if n > first and _titles(cells) != titles and not is_comment(cells)]
    if not titles or not below:
        raise InputError(f"{path} holds no ratings. Give the CSV file that a reader saved from the study's page.")
    if lacking := [column for column in COLUMNS if column not in titles]:
        raise InputError(f"{path} lacks the column {lacking[0]}. Give the file as the reader saved it.")
    for line, cells in below:
        yield f"{path}, line {line}", dict.fromkeys(COLUMNS, "") | dict(zip(titles, cells, strict=False))


def _whole_number(place: str, row: dict[str, str], column: str, highest: int) -> int:
    if (number := parse_number(row[column])) is None or number not in range(1, highest + 1):
        raise InputError(f"{place}: {column} is '{row[column]}'. It must be a whole number from 1 to {highest}.")
    return int(number)


def _reading(place: str, row: dict[str, str], corrected_side: str) -> Reading:
    if (better := row["better"].upper()) not in (*SIDES, "SAME"):
        raise InputError(f"{place}: better is '{row['better']}'. It must be A, B or same.")
    ratings = {side: _whole_number(place, row, f"rating_{side.lower()}", len(SCALE)) for side in SIDES}
    after = ratings.pop(corrected_side)
    [before] = ratings.values()
    return Reading(before, after, 0 if better == "SAME" else 1 if better == corrected_side else -1)


def read_ratings(paths: Sequence[Path], key: Key) -> dict[str, list[Reading]]:
    """Each reader's readings, in the order of the key's pairs. A reader's rows may be spread over several files."""
    if not paths:
        raise InputError("No ratings are given. Give the CSV file that each reader saved.")
    found: dict[str, dict[int, Reading]] = {}
    for place, row in (row for path in paths for row in _rows(path)):
        if (parse_number(row["format_version"]) or 0) > FORMAT_VERSION:
            raise InputError(f"{place}: these ratings are from a newer release. Update CardiacArtifactLab.")
        if row["study"].casefold() != key.study.casefold():
            raise InputError(
                f"{place}: these ratings are of another study, '{row['study']}', and the key is of {key.study}. "
                "Give the key that was made with the readers' folder."
            )
        if not (reader := row["reader"].removeprefix("'")):
            raise InputError(f"{place}: the reader has no name. Fill in the column reader.")
        readings, number = found.setdefault(reader, {}), _whole_number(place, row, "pair", len(key.pairs))
        if row["rating_a"] and row["rating_b"] and row["better"]:
            if number in readings:
                raise InputError(
                    f"{place}: {reader} has rated pair {number} twice. Give only each reader's last file, and give "
                    "two readers different names."
                )
            readings[number] = _reading(place, row, key.pairs[number - 1].corrected)
    numbers = range(1, len(key.pairs) + 1)
    for reader, readings in found.items():
        if missing := [str(number) for number in numbers if number not in readings]:
            raise InputError(
                f"The ratings of {reader} are incomplete: they lack {len(missing)} of {len(numbers)} pairs "
                f"({', '.join(missing)}). Ask that reader to finish and save again, or leave the file out."
            )
    return {reader: [readings[number] for number in numbers] for reader, readings in found.items()}
