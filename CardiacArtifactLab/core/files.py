"""Atomic output: a file appears whole or not at all."""

import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

FilePath = str | os.PathLike[str]
DATA_SUFFIXES = {".mhd": ".zraw", ".nhdr": ".raw.gz"}
"""Headers that keep their voxels in a second file, and how that ends when we write it."""


@contextmanager
def _scratch_folder(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, on the same disk."""
    scratch = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # On Windows, mkdtemp retries for long without write access, and what it holds stays private to its owner.
        (fresh := target.parent / f".partial-{secrets.token_hex(4)}").mkdir()
        scratch = fresh
        yield scratch
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose a writable place with free space."
        ) from error
    except InputError as error:
        # A failure of a file inside names the place that the user chose.
        raise (
            InputError(str(error).replace(str(scratch), str(target.parent))) if str(scratch) in str(error) else error
        ) from None
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def atomic_output(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path of the same name. On success it, and anything written beside it, moves into place."""
    target = Path(path)
    with _scratch_folder(target) as scratch:
        yield scratch / target.name
        # The named file goes last, so that a header never points to missing data.
        for written in sorted(scratch.iterdir(), key=lambda file: file.name == target.name):
            if written.is_dir() and (target.parent / written.name).is_dir():
                (target.parent / written.name).rmdir()
            written.replace(target.parent / written.name)


@contextmanager
def atomic_folder(path: FilePath, replaces: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder. Once all are written, its files join or replace those in `path`; JSON files go last.

    `replaces` names the files of an earlier result, which must not stay beside the new one.
    """
    target = Path(path).resolve()
    with _scratch_folder(target / "files" if target.is_dir() else target) as scratch:
        (files := scratch / target.name).mkdir()
        yield files
        if not target.exists():
            files.rename(target)
            return
        for name in replaces:
            if not (files / name).exists():
                (target / name).unlink(missing_ok=True)
        for written in sorted(files.iterdir(), key=lambda file: file.suffix == ".json"):
            written.replace(target / written.name)


def _with_data_file(path: Path) -> list[Path]:
    if path.suffix.lower() not in DATA_SUFFIXES or not path.is_file():
        return [path]
    with path.open(errors="replace") as header:
        named = re.search(r"^(?:ElementDataFile\s*=|data ?file:)\s*([^\0\n]+)", header.read(2**16), re.MULTILINE)
    return [path, path.parent / named[1].strip()] if named else [path]


def require_apart(inputs: Iterable[Path], files: Iterable[Path], folders: Collection[Path] = ()) -> None:
    """Refuse outputs that would replace an input or each other, and output `folders` around or inside an input."""
    sources, files = [file.resolve() for path in inputs for file in _with_data_file(path)], list(files)
    files += [file.with_suffix(suffix) for file in files if (suffix := DATA_SUFFIXES.get(file.suffix.lower()))]
    around, taken = {parent for source in sources for parent in source.parents}, set(sources)
    identities = {_identity(source) for source in sources if source.exists()}
    for output in [*files, *folders]:
        target = output.resolve()
        if target in taken or target in around or (target.exists() and _identity(target) in identities):
            raise InputError(f"Writing {output} would replace an input or another output. Choose a new name.")
        if output in folders and not taken.isdisjoint(target.parents):
            raise InputError(f"{output} lies inside an input or another output. Choose a place outside it.")
        taken.add(target)


def _identity(path: Path) -> object:
    """The same for all links to a file, on file systems that number them."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path


def natural_order(name: str) -> str:
    """A key that sorts view2 before view10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def files_under(folder: Path) -> list[Path]:
    """Sorted. Links to folders are followed, but not in circles, and not up to a folder around this one."""
    seen = {folder.resolve(), *folder.resolve().parents}
    files: list[Path] = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        files += filter(Path.is_file, (Path(parent, name) for name in names))
        for name in sorted(folders):
            if (real := Path(parent, name).resolve()) in seen:
                folders.remove(name)
            seen.add(real)
    return sorted(files)


def stamp(path: Path) -> str:
    """Changes when a file, or any file in a folder, does. It does not reveal their names."""
    files = files_under(path) if path.is_dir() else filter(Path.is_file, _with_data_file(path))
    facts = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def write_text(path: FilePath, text: str) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))
