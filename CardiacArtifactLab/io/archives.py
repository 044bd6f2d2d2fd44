"""Unpacking a zip file into a temporary folder."""

import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from ..core.errors import InputError
from ..core.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_FILES, require_at_most


def _unpack(path: Path, folder: Path) -> None:
    """Python writes no links and no more of a file than its entry claims."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if "__MACOSX/" not in member.filename]
        require_at_most(path, len(members), MAX_ARCHIVE_FILES, "files")
        require_at_most(path, size := sum(member.file_size for member in members), MAX_ARCHIVE_BYTES, "bytes unpacked")
        if size > shutil.disk_usage(folder).free:
            raise InputError(f"{path} needs {size / 1e9:.1f} GB, more than {folder.parent} has. Unpack it elsewhere.")
        for member in members:
            # Windows' rules also know the forward slash.
            if (name := PureWindowsPath(member.filename)).anchor or ".." in name.parts:
                raise InputError(f"{path} holds a file that leads out of the archive. Zip the series' folder again.")
            # The other methods unpack a block of any size into memory.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path} has a password or an unusual compression. Unpack it, and give the folder.")
        archive.extractall(folder, members)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A zip file as a folder that lasts for the block, and any other path as it is."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="cardiaclab-") as folder:
        try:
            _unpack(path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeError) as error:
            raise InputError(f"{path} cannot be unpacked ({error}). Copy or download it again.") from error
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, os.fspath(path))) from error
