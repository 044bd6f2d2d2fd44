"""Reading and writing raw scans in whichever format a path names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, require_range
from ..core.files import FilePath
from ..core.scan import Scan
from .ct_pd import holds_projections, read_ct_pd
from .r_peaks import read_r_peaks
from .rtk import read_rtk
from .scan_file import SUFFIXES, read_scan_file, write_scan_file


def is_scan(path: Path) -> bool:
    """Whether a path is a raw scan by itself, with no geometry file."""
    return holds_projections(path) if path.is_dir() else path.suffix.lower() in SUFFIXES


def read_scan(
    path: FilePath,
    *,
    geometry: FilePath | None = None,
    r_peaks: FilePath | None = None,
    rotation_time_s: float | None = None,
    water_per_mm: float | None = None,
) -> Scan:
    """Read a scan file, a DICOM-CT-PD folder, or a stack of projections with its RTK `geometry`.

    The other arguments supply what the format lacks. With `rotation_time_s`, the first view is at time 0.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if geometry is not None:
        scan = read_rtk(path, Path(geometry))
    elif is_scan(path):
        scan = read_ct_pd(path) if path.is_dir() else read_scan_file(path)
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
    """Write the product's scan file, `.h5`."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"A raw scan is written as HDF5. End the name of {path} with .h5.")
    write_scan_file(scan, Path(path))
