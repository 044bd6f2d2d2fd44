"""Reading and writing raw scans in whichever format a path names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, require_range
from ..core.files import FilePath
from ..core.scan import Scan
from .ct_pd import first_view_header, read_ct_pd
from .r_peaks import read_r_peaks
from .rtk import read_rtk
from .scan_file import SUFFIXES, read_scan_file, write_scan_file


def _is_scan_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


def is_scan(path: Path) -> bool:
    """Whether a path is a raw scan by itself, with no geometry file."""
    return _is_scan_file(path) or first_view_header(path) is not None


def read_scan(
    path: FilePath,
    *,
    geometry: FilePath | None = None,
    r_peaks: FilePath | None = None,
    rotation_time_s: float | None = None,
    water_per_mm: float | None = None,
) -> Scan:
    """Read raw projections: a scan file, a DICOM-CT-PD series, or RTK projections with their geometry.

    Args:
        path: An `.h5` scan file, a DICOM-CT-PD folder, a stack of projections, or a folder with one image a view.
        geometry: The RTK geometry file that belongs to a stack or a folder of images.
        r_peaks: A table of R-peak times in seconds, for gating.
        rotation_time_s: The time of one turn in seconds. It gives the views times, with the first at 0.
        water_per_mm: The attenuation of water per mm. It replaces the file's value, or the default of 0.02.

    Returns:
        The scan. Scan files and DICOM-CT-PD are read from disk a few views at a time.

    Example:
        >>> scan = cal.read_scan("raw.h5")
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if geometry is not None:
        scan = read_rtk(path, Path(geometry))
    elif is_scan(path):
        scan = read_scan_file(path) if _is_scan_file(path) else read_ct_pd(path, water_per_mm)
    else:
        raise InputError(f"{path} is not a raw scan by itself. For RTK projections, add their file with --geometry.")
    if rotation_time_s is not None:
        require_range("The rotation time in seconds", rotation_time_s, 0.1, 1000)
        if scan.geometry.times_s is not None or np.abs(np.diff(scan.geometry.table_mm)).max(initial=0) > 5:
            raise InputError("A rotation time only fits one unbroken rotation that has no view times. Leave it out.")
        turns = np.abs(scan.geometry.angles_deg - scan.geometry.angles_deg[0]) / 360
        scan = replace(scan, geometry=replace(scan.geometry, times_s=turns * rotation_time_s))
    if r_peaks is not None:
        scan = replace(scan, ecg=read_r_peaks(Path(r_peaks)))
    return scan if water_per_mm is None else replace(scan, water_per_mm=water_per_mm)


def write_scan(scan: Scan, path: FilePath) -> None:
    """Write a raw scan, with its geometry and ECG, to one HDF5 file.

    Args:
        scan: The scan to write.
        path: A file name that ends with `.h5`.

    Example:
        >>> cal.write_scan(scan, "copy.h5")
    """
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"A raw scan is written as HDF5. End the name of {path} with .h5.")
    write_scan_file(scan, Path(path))
