"""What a file is, by its first bytes. Names mislead, and a parser given the wrong file reports the wrong cause."""

import re
import zipfile
import zlib
from enum import StrEnum
from pathlib import Path

from ..core.errors import InputError

START_BYTES = 2048
GZIP_START = b"\x1f\x8b"


class Kind(StrEnum):
    """Each value completes the sentence "The file is ..."."""

    DICOM = "a DICOM file"
    NRRD = "a NRRD image"
    NIFTI = "a NIfTI image"
    METAIMAGE = "a MetaImage"
    POLYDATA = "VTK poly data"
    WORKBOOK = "an Excel workbook"
    ZIP = "a zip archive"
    TAR = "a tar archive"
    TEXT = "text"
    JSON = "a JSON file"
    HDF5 = "an HDF5 file"
    ANALYZE = "the header of a two-file Analyze or NIfTI image"
    OTHER_VTK = "VTK data other than poly data"
    SURFACE = "a surface"
    OTHER_WORKBOOK = "a workbook or document other than .xlsx"
    OTHER_ARCHIVE = "a compressed file or an archive other than zip and tar"
    PICTURE = "a picture"
    PDF = "a PDF document"
    ARRAY = "a MATLAB or NumPy array"
    MARKUP = "a web page or an XML file"
    POINTER = "a Git LFS pointer"
    EMPTY = "empty"
    BINARY = "of an unknown binary format"


class OnlySurface(InputError):
    """Centerlines were wanted."""


IMAGES = (Kind.NRRD, Kind.NIFTI, Kind.METAIMAGE)
ARCHIVES = (Kind.ZIP, Kind.TAR)
SIGNATURES = {
    # Old archives and plain scripts leave out the preamble, or the file header too.
    Kind.DICOM: rb".{128}DICM|DICM\x02\0|\x02\0[\0-\x03\x10]\0(?:UL|OB|UI)|\x08\0[\0\x05\x08\x12\x16]\0",
    Kind.NRRD: rb"NRRD000",
    Kind.NIFTI: rb".{344}n\+1\0|.{4}n\+2\0",
    Kind.ANALYZE: rb"\x5c\x01\0\0.{344}|\0\0\x01\x5c.{344}|.{4}ni2\0",
    Kind.METAIMAGE: rb"(?:[^\n\0]*\n)*?[ \t]*NDims\s*=",
    Kind.TAR: rb".{257}ustar[\0 ]",
    Kind.ZIP: rb"PK\x03\x04|PK\x05\x06",
    Kind.POLYDATA: rb"# vtk.*?(?i:DATASET\s+POLYDATA)|.*?<VTKFile[^>]*type\s*=\s*.PolyData",
    Kind.OTHER_VTK: rb"# vtk.*?DATASET|.*?<VTKFile[^>]*type",
    Kind.HDF5: rb"\x89HDF",
    Kind.SURFACE: rb"\s*solid\b.*?facet\s+normal|ply\s+format|glTF|(?:[^\n\0]*\n)*?(?:v(?: +[-+.\de]+){3}\s*\n){3}",
    Kind.OTHER_WORKBOOK: rb"\xd0\xcf\x11\xe0",
    Kind.OTHER_ARCHIVE: rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ",
    Kind.PICTURE: rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}",
    Kind.PDF: rb"%PDF-",
    Kind.ARRAY: rb"MATLAB \d\.\d MAT|\x93NUMPY",
    Kind.MARKUP: rb"(?:\xef\xbb\xbf)?\s*<(?i:\?xml|!doctype|html|MRML|VTKFile)",
    Kind.POINTER: rb"version https://git-lfs",
    Kind.JSON: rb'(?:\xef\xbb\xbf)?\s*\{\s*"',
    Kind.EMPTY: rb"\Z",
}
REMEDIES = {
    Kind.ANALYZE: "Save it as one .nii file.",
    Kind.OTHER_WORKBOOK: "Save a table as .xlsx or CSV.",
    Kind.POINTER: "Fetch the file itself with git lfs pull.",
    Kind.EMPTY: "Copy or export it again.",
    Kind.OTHER_ARCHIVE: "Unpack it first.",
}
TAR_SUFFIXES = (".tar.bz2", ".tbz2", ".tar.xz", ".txz")


def _zip_kind(path: Path) -> Kind:
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return Kind.ZIP
    if "xl/workbook.xml" in names:
        return Kind.WORKBOOK
    return Kind.OTHER_WORKBOOK if names & {"[Content_Types].xml", "mimetype", "Index/Document.iwa"} else Kind.ZIP


def _kind_of_start(start: bytes) -> Kind | None:
    return next((kind for kind, pattern in SIGNATURES.items() if re.match(pattern, start, re.DOTALL)), None)


def _gzip_kind(start: bytes) -> Kind:
    try:
        kind = _kind_of_start(zlib.decompressobj(wbits=31).decompress(start, START_BYTES))
    except zlib.error:
        return Kind.BINARY
    return kind if kind in (Kind.NIFTI, Kind.TAR) else Kind.OTHER_ARCHIVE


def kind_of(path: Path) -> Kind:
    try:
        with path.open("rb") as file:
            start = file.read(START_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if (kind := _kind_of_start(start)) is Kind.ZIP:
        return _zip_kind(path)
    if kind is Kind.OTHER_ARCHIVE and path.name.lower().endswith(TAR_SUFFIXES):
        return Kind.TAR
    if kind:
        return kind
    if start.startswith(GZIP_START):
        return _gzip_kind(start)
    # A binary STL file has no signature, but 50 bytes for each triangle that it counts.
    if len(start) > 84 and path.stat().st_size == 84 + 50 * int.from_bytes(start[80:84], "little"):
        return Kind.SURFACE
    is_wide = start.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    return Kind.BINARY if not is_wide and len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 8 else Kind.TEXT


def wrong_kind(path: Path, kind: Kind, wanted: str) -> InputError:
    return InputError(f"{path} is {kind}. {REMEDIES.get(kind) or f'Give {wanted}.'}")
