"""Lists of cases: a table with a row for each, or a folder that holds them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.errors import InputError, warn
from ..core.files import listed
from . import archives, itk_images
from .contents import ARCHIVES, IMAGES, Kind, kind_of
from .text_tables import Row, is_comment, read_table, split_at_each_delimiter

HEADINGS = {
    "input": ("input", "volume", "scan", "image", "path", "file"),
    "case": ("case",),
    "centerlines": ("centerlines", "centerline", "centrelines", "centreline"),
    "command": ("command",),
    "method": ("method",),
    "phase": ("phase",),
    "series": ("series",),
    "split": ("split",),
}
SUFFIXES = (*itk_images.SUFFIXES, *archives.SUFFIXES)
CENTERLINE_SUFFIXES = (".mrk.json", ".fcsv", ".vtp", ".vtk")
MAY_BE_SCANS = (*IMAGES, *ARCHIVES, Kind.OTHER_ARCHIVE, Kind.DICOM, Kind.HDF5, Kind.ANALYZE)
RESERVED_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|summary\.csv|dataset\.json", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One case. Its `name` is safe as that of a folder, and `options` are its other cells by heading."""

    name: str
    source: Path
    centerlines: Path | None
    options: dict[str, str]

    @property
    def series(self) -> int | None:
        if (cell := self.options.get("series")) and not re.fullmatch(r"[0-9]+([.,]0*)?", cell):
            raise InputError(f"The series of {self.name} is '{cell}'. Give its number in the folder, from 1.")
        return int(re.split("[.,]", cell)[0]) if cell else None


def _stem(path: Path, suffixes: Iterable[str] = (*itk_images.SUFFIXES, ".h5")) -> str:
    return next((path.name[: -len(end)] for end in suffixes if path.name.lower().endswith(end)), path.name)


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.+ -]", "_", unicodedata.normalize("NFC", name)).strip(". ")[:100] or "_"
    return f"_{name}" if RESERVED_NAMES.fullmatch(name) else name


def case_key(name: str) -> str:
    """The same for a case's name and for that of its file."""
    return _safe(_stem(Path(name))).casefold()


def _named(path: Path, entries: list[Entry]) -> list[Entry]:
    """A case without a name takes that of its file, and of the file's folder too where these repeat."""
    stems = Counter(_stem(entry.source).casefold() for entry in entries if not entry.name)
    for number, entry in enumerate(entries):
        stem = _stem(entry.source)
        default = stem if stems[stem.casefold()] == 1 else f"{entry.source.parent.name}-{stem}"
        entries[number] = replace(entry, name=_safe(entry.name or default))
    if not entries:
        raise InputError(f"{path} holds no cases. Give a folder of volumes, or a table with a column 'input'.")
    name, count = Counter(entry.name.casefold() for entry in entries).most_common(1)[0]
    if count > 1:
        raise InputError(f"In {path}, {count} cases are called '{name}'. Give each its own name, in a column 'case'.")
    return entries


def _heading(cell: str) -> str | None:
    word = cell.lstrip("# ").casefold()
    return next((name for name, words in HEADINGS.items() if word in words), None)


def _header_of(rows: list[Row]) -> int | None:
    return next((n for n, (_, cells) in enumerate(rows) if "input" in map(_heading, cells)), None)


def _read_table(path: Path, further: Collection[str]) -> list[Entry]:
    def known_headings(rows: list[Row]) -> int:
        return 0 if (at := _header_of(rows)) is None else len(set(map(_heading, rows[at][1])) - {None})

    # Paths hold spaces, so those never part the columns.
    text = read_table(path, wanted=rf"(?im)(^|\t)({'|'.join(HEADINGS['input'])})(\t|$)")
    rows = max(split_at_each_delimiter(text, "\t;,|"), key=known_headings)
    if (at := _header_of(rows)) is None:
        raise InputError(
            f"{path} has no column 'input'. Head the column of scans so, and add 'centerlines' for motion."
        )
    titles = [cell.lstrip("# ").casefold() for cell in rows[at][1]]
    # Of several headings that mean the same, the one listed first counts.
    columns = {
        name: next(titles.index(w) for w in words if w in titles)
        for name, words in ({name: (name,) for name in further} | HEADINGS).items()
        if set(words) & set(titles)
    }
    if ignored := [title for n, title in enumerate(titles) if title and n not in columns.values()]:
        warn(f"These columns of {path} are not used: {', '.join(ignored)}.")
    entries = []
    for line, cells in rows[at + 1 :]:
        if any(cells[len(titles) :]):
            raise InputError(
                f"{path}, line {line}: there are more cells than headings. Put quotes around a path with a comma."
            )
        row = {name: cells[column] for name, column in columns.items() if "".join(cells[column : column + 1])}
        if is_comment(cells) and (len(cells) == 1 or columns.get("case") != 0):
            continue
        if "input" not in row:
            raise InputError(f"{path}, line {line}: the case has no input. Give its scan, or delete the row.")
        source, centerlines = (
            path.resolve().parent / row.pop(name).replace("\\", "/") if name in row else None
            for name in ("input", "centerlines")
        )
        assert source is not None
        name = row.pop("case", "")
        options = {key: value.casefold() if key in HEADINGS else value for key, value in row.items()}
        entries.append(Entry(name, source, centerlines, options))
    return entries


def _read_folder(folder: Path) -> list[Entry]:
    paths = [path for path in sorted(folder.resolve().iterdir()) if not path.name.startswith(".")]
    cases = [path for path in paths if path.is_dir() or path.name.lower().endswith(SUFFIXES)]
    # An archive beside what was unpacked from it is the same case.
    unpacked = {_stem(path) for path in cases}
    cases = [path for path in cases if _stem(path, SUFFIXES) not in unpacked - {_stem(path)}]
    others = [path for path in paths if path not in cases and path.is_file()]
    if left_out := [path.name for path in others if kind_of(path) in MAY_BE_SCANS]:
        warn(f"These files in {folder} are not taken as cases: {listed(left_out)}. A manifest can list them.")
    entries = []
    for path in cases:
        beside = (path.with_name(_stem(path, SUFFIXES) + suffix) for suffix in CENTERLINE_SUFFIXES)
        entries.append(Entry("", path, next(filter(Path.exists, beside), None), {}))
    return entries


def read_cases(path: Path, further: Collection[str] = ()) -> list[Entry]:
    """From a manifest, whose paths start from its own folder; or each volume, archive and DICOM folder within a folder.

    The cells of `further` columns are kept as they were typed.
    """
    return _named(path, _read_folder(path) if path.is_dir() else _read_table(path, further))
