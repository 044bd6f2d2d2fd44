"""Atomic output: a file appears whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from .errors import InputError

FilePath = str | PathLike[str]


@contextmanager
def atomic_output(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path of the same name. On success it, and anything written beside it, moves into place."""
    target = Path(path)
    scratch = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
        yield scratch / target.name
        # The named file goes last, so that a header never points to missing data.
        for written in sorted(scratch.iterdir(), key=lambda file: file.name == target.name):
            written.replace(target.parent / written.name)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose a writable place with free space."
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: FilePath, text: str) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))
