"""Writing NRRD, NIfTI and MetaImage files.

ITK would need a second copy of the voxels. So it writes the first slice only, and its header is given all of them.
"""

import gzip
import re
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np
import SimpleITK as sitk

from ..core.files import DATA_SUFFIXES, atomic_output
from ..core.parallel import threaded_map
from ..core.volume import Volume
from .itk_images import to_image
from .itk_paths import name_to_write

NIFTI_HEADER_BYTES, NIFTI_SLICES_AT = 352, 46
GZIP, ZLIB = "gzip", "zlib"


def _deflated(piece: bytes | np.ndarray) -> tuple[bytes, bytes]:
    """The piece's bytes, and blocks that continue any deflate stream, so that slices can be packed side by side."""
    plain = piece if isinstance(piece, bytes) else piece.tobytes()
    compressor = zlib.compressobj(1, wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE)
    return plain, compressor.compress(plain) + compressor.flush(zlib.Z_SYNC_FLUSH)


def _compress(file: BinaryIO, array: np.ndarray, wrapper: str, before: bytes = b"") -> int:
    """Returns the number of bytes written. On CT, run lengths alone are faster and smaller than a search."""
    start, (checksum_of, checksum) = file.tell(), (zlib.crc32, 0) if wrapper == GZIP else (zlib.adler32, 1)
    file.write(b"\x1f\x8b\x08\0\0\0\0\0\x04\xff" if wrapper == GZIP else b"\x78\x01")
    for plain, packed in threaded_map(_deflated, [before, *array]):
        file.write(packed)
        checksum = checksum_of(plain, checksum)
    file.write(zlib.compress(b"", wbits=-zlib.MAX_WBITS))
    size = (len(before) + array.nbytes) % 2**32
    file.write(struct.pack("<II", checksum, size) if wrapper == GZIP else struct.pack(">I", checksum))
    return file.tell() - start


def _fill_nifti(path: Path, array: np.ndarray) -> None:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as template:
        header = bytearray(template.read(NIFTI_HEADER_BYTES))
    if len(header) < NIFTI_HEADER_BYTES:
        raise EOFError
    struct.pack_into("h", header, NIFTI_SLICES_AT, len(array))
    with path.open("wb") as file:
        if path.suffix == ".gz":
            _compress(file, array, GZIP, bytes(header))
        else:
            file.write(header)
            file.writelines(plane.tobytes() for plane in array)


def _fill_after_text(path: Path, array: np.ndarray) -> None:
    """A MetaImage header states the compressed size, so room is kept for that."""
    is_nrrd, data_suffix = path.suffix in (".nrrd", ".nhdr"), DATA_SUFFIXES.get(path.suffix)
    header = path.read_bytes()
    if not data_suffix:
        end = b"\n\n" if is_nrrd else b"ElementDataFile = LOCAL\n"
        header = header[: header.index(end) + len(end)]
    header = re.sub(rb"(?m)^((?:sizes:|DimSize =) \d+ \d+) 1", rb"\1 %d" % len(array), header)

    def stating(size: int) -> bytes:
        return re.sub(rb"(?m)^(CompressedDataSize =) \d+", rb"\1 %-12d" % size, header)

    path.write_bytes(stating(0))
    with path.with_suffix(data_suffix).open("wb") if data_suffix else path.open("ab") as file:
        size = _compress(file, array, GZIP if is_nrrd else ZLIB)
    with path.open("r+b") as start:
        start.write(stating(size))


def write_image(volume: Volume, path: Path) -> None:
    with atomic_output(path) as scratch:
        try:
            with name_to_write(scratch) as name:
                sitk.WriteImage(to_image(volume.with_array(volume.array[:1])), name, useCompression=True)
            (_fill_nifti if path.name.endswith((".nii", ".nii.gz")) else _fill_after_text)(scratch, volume.array)
        except (RuntimeError, EOFError, ValueError, struct.error, zlib.error) as error:
            raise OSError("the image writer failed") from error
