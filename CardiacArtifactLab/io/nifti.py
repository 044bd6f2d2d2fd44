"""Reading NIfTI-1 and NIfTI-2.

ITK lacks the second, turns NaN into 0, fills a truncated file with zeros, and takes the voxels of a.nii for a.nii.gz.
The placement is still the one that ITK chooses, so that what was drawn in Slicer fits.
"""

import gzip
import math
from pathlib import Path

import nibabel
import numpy as np
from nibabel.spatialimages import HeaderDataError

from ..core.centerline import RAS_TO_LPS
from ..core.errors import InputError
from ..core.limits import require_voxel_count
from .contents import GZIP_START

UNITS_MM = {1: 1000.0, 3: 0.001}
SCANNER_SPACE = 1
MAX_GZIP_RATIO = 1032


def _affine(header: nibabel.Nifti1Header) -> np.ndarray:
    """Three rows that lead to LPS mm. Only the sform can be skewed, so then it counts."""
    sform, pixdim = header.get_sform()[:3], header["pixdim"]
    lengths = np.linalg.norm(sform[:, :3], axis=0)
    pixdim[:4] = -1 if pixdim[0] < 0 else 1, *np.where(pixdim[1:4] == 0, 1, np.abs(pixdim[1:4]))
    is_skewed = np.abs(sform[:, :3].T @ sform[:, :3] - np.diag(lengths**2)) > 1e-4 * np.outer(lengths, lengths)
    is_preferred = header["sform_code"] == SCANNER_SPACE or header["qform_code"] <= 0 or is_skewed.any()
    if header["sform_code"] > 0 and lengths.all() and is_preferred:
        affine = sform * RAS_TO_LPS[:, None]
    elif header["qform_code"] > 0:
        affine = header.get_qform()[:3] * RAS_TO_LPS[:, None]
    else:
        affine = np.eye(3, 4) * pixdim[1:4, None]
    return np.asarray(affine * UNITS_MM.get(int(header["xyzt_units"]) % 8, 1))


def _rescaled(stored: np.ndarray, header: nibabel.Nifti1Header) -> np.ndarray:
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope, intercept) == (1, 0):
        return stored
    values = stored.astype(np.float32, copy=False)
    values *= slope
    values += intercept
    return values


def read_nifti(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The voxels `[volume, z, y, x]` and the affine. A damaged file raises `EOFError` or what gzip raises."""
    with path.open("rb") as file:
        is_packed = file.read(2) == GZIP_START
    try:
        with gzip.open(path) if is_packed else path.open("rb") as file:
            start = file.read(nibabel.Nifti2Header.sizeof_hdr)
            version = nibabel.Nifti2Header if start[4:7] == b"n+2" else nibabel.Nifti1Header
            header = version(start[: version.sizeof_hdr].ljust(version.sizeof_hdr, b"\0"), check=False)
            size, stored_type = header.get_data_shape(), header.get_data_dtype()
            if stored_type.kind not in "iuf":
                raise InputError(f"{path} holds colours or complex numbers. Give the CT volume itself.")
            require_voxel_count(path, size)
            if math.prod(size) * stored_type.itemsize > path.stat().st_size * (MAX_GZIP_RATIO if is_packed else 1):
                raise EOFError
            stored = np.empty((math.prod(size[3:]), *(*size, 1, 1)[2::-1]), stored_type.newbyteorder("="))
            file.seek(max(header.get_data_offset(), version.single_vox_offset))
            for plane in stored.reshape(-1, *stored.shape[2:]):
                plane[:] = np.frombuffer(file.read(plane.nbytes), stored_type).reshape(plane.shape)
            # gzip compares its checksum only at the end.
            file.read(1)
        return _rescaled(stored, header), _affine(header)
    except InputError:
        raise
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise EOFError from error
