"""File names that ITK can open. On Windows, some of its readers and writers fail on letters outside ASCII."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from ..core.files import DATA_SUFFIXES

ASCII_ONLY = sys.platform == "win32"


def _ascii_name(path: Path) -> str:
    """A header keeps its name, which that of its data file follows."""
    if path.name.isascii() or path.suffix.lower() in DATA_SUFFIXES:
        return path.name
    return "image" + "".join(filter(str.isascii, path.suffixes[-2:]))


@contextmanager
def name_to_read(path: Path) -> Iterator[str]:
    """A name relative to the working folder is used, since the temporary folder may hold the user's name too."""
    if not ASCII_ONLY or str(path).isascii():
        yield str(path)
    elif _ascii_name(path) == path.name:
        with chdir(path.parent):
            yield path.name
    else:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copyfile(path, Path(folder, _ascii_name(path)))
            with chdir(folder):
                yield _ascii_name(path)


@contextmanager
def name_to_write(path: Path) -> Iterator[str]:
    """For a `path` in a scratch folder of its own."""
    if not ASCII_ONLY or str(path).isascii():
        yield str(path)
    else:
        with chdir(path.parent):
            yield _ascii_name(path)
            Path(_ascii_name(path)).replace(path.name)
