"""Unpacking a zip or tar archive into a temporary folder."""

import lzma
import os
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from ..core.errors import InputError
from ..core.limits import MAX_ARCHIVE_BYTES, MAX_ARCHIVE_FILES, require_at_most
from .contents import ARCHIVES, Kind, kind_of

SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)


def _require_room(path: Path, count: int, size: int, free: int) -> None:
    require_at_most(path, count, MAX_ARCHIVE_FILES, "files")
    require_at_most(path, size, MAX_ARCHIVE_BYTES, "bytes unpacked")
    if size > free:
        raise InputError(f"{path} needs {size / 1e9:.1f} GB, more than the temporary folder has. Unpack it elsewhere.")


def _is_wanted(path: Path, member: str) -> bool:
    """All but the resource forks of macOS. Windows' rules for names also know the forward slash."""
    if (name := PureWindowsPath(member)).anchor or ".." in name.parts:
        raise InputError(f"{path} holds a file that leads out of the archive. Pack the series' folder again.")
    return "__MACOSX" not in name.parts and not name.name.startswith("._")


def _unzip(path: Path, folder: Path) -> None:
    """Python writes no links and no more of a file than its entry claims."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if _is_wanted(path, member.filename)]
        _require_room(path, len(members), sum(member.file_size for member in members), shutil.disk_usage(folder).free)
        for member in members:
            # The other methods unpack a block of any size into memory.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path} has a password or an unusual compression. Unpack it, and give the folder.")
        archive.extractall(folder, members)


def _untar(path: Path, folder: Path) -> None:
    """A tar file has no index, so the limits are checked on the way. Only the bytes of plain files are written."""
    size, free = 0, shutil.disk_usage(folder).free
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive, 1):
            _require_room(path, count, size := size + member.size, free)
            if not member.isdir() and _is_wanted(path, member.name):
                if not member.isfile() or (source := archive.extractfile(member)) is None:
                    raise InputError(f"In {path}, {member.name} is a link or a device. Unpack it, and give the folder.")
                (target := folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as file:
                    shutil.copyfileobj(source, file)
        # tarfile takes a file that is cut off in a header for a whole one.
        archive.fileobj.seek(archive.offset)
        if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it is cut short")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """An archive as a folder that lasts for the block, and any other path as it is."""
    if not path.is_file() or (kind := kind_of(path)) not in ARCHIVES:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="cardiaclab-") as folder:
        try:
            (_unzip if kind is Kind.ZIP else _untar)(path, Path(folder))
        except (*DAMAGE, UnicodeError) as error:
            raise InputError(f"{path} cannot be unpacked ({error}). Copy or download it again.") from error
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, os.fspath(path))) from error
