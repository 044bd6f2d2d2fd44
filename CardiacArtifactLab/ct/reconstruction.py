"""From a scan to a volume in HU."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, require_choice, require_range
from ..core.geometry import Geometry
from ..core.limits import require_voxel_count
from ..core.progress import Progress, silent
from ..core.scan import Scan
from ..core.volume import AIR_HU, Volume
from .awcr import Awcr
from .backends import choose_backend
from .fdk import Fdk
from .motion import Motion
from .sart import sart_tv

METHODS = ("auto", "fdk", "awr", "awcr", "sart-tv")


def make_grid(
    geometry: Geometry,
    size: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    centre_mm: Sequence[float] | None = None,
) -> Volume:
    """An empty volume. What is not given is chosen to cover the scan at the detector's resolution."""
    detector, shrink = geometry.detector, geometry.source_distance_mm / geometry.detector_distance_mm
    diameter_mm, row_mm = 2 * geometry.field_radius_mm, detector.row_mm * shrink
    extent_mm = np.array([diameter_mm, diameter_mm, np.ptp(geometry.table_mm) + detector.rows * row_mm])
    for name, values, low in (("size", size, 1), ("spacing in mm", spacing, 0.01), ("centre in mm", centre_mm, -1e5)):
        if values is not None and np.shape(values) != (3,):
            raise InputError(f"The {name} needs three numbers: x, y and z.")
        for value in () if values is None else values:
            require_range(f"The {name}", value, low, 1e5)
    native_mm = np.array([*[max(detector.column_mm * shrink, diameter_mm / 512)] * 2, row_mm])
    spacing_mm = np.array(spacing, float) if spacing is not None else native_mm if size is None else extent_mm / size
    counts = np.array(size if size is not None else np.ceil(extent_mm / spacing_mm - 1e-6), int)
    require_voxel_count("The reconstruction", counts.tolist())
    middle_mm = [0, 0, geometry.table_mm.min() + np.ptp(geometry.table_mm) / 2] if centre_mm is None else centre_mm
    return Volume(np.broadcast_to(np.float32(0), counts[::-1]), spacing_mm, middle_mm - (counts - 1) / 2 * spacing_mm)


def in_field_of_view(grid: Volume, geometry: Geometry) -> np.ndarray:
    """For the pixels of a slice."""
    x_mm, y_mm = (grid.origin_mm[axis] + np.arange(grid.size[axis]) * grid.spacing_mm[axis] for axis in range(2))
    return np.asarray(np.hypot(x_mm, y_mm[:, None]) <= geometry.field_radius_mm)


def to_hounsfield(attenuation: np.ndarray, grid: Volume, scan: Scan) -> Volume:
    """What lies outside the field of view, or was not seen from every direction, becomes -1024."""
    values_hu = np.multiply(attenuation, np.float32(1000 / scan.water_per_mm), order="C")
    values_hu -= 1000
    values_hu[:, ~in_field_of_view(grid, scan.geometry)] = AIR_HU
    values_hu[np.isnan(values_hu)] = AIR_HU
    return grid.with_array(values_hu)


def reconstruct(
    scan: Scan,
    *,
    method: str = "auto",
    phase_percent: float | None = None,
    size: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    centre_mm: Sequence[float] | None = None,
    motion: Motion | None = None,
    window: str = "ram-lak",
    iterations: int = 6,
    smoothing_hu: float = 4.0,
    device: str = "auto",
    progress: Progress = silent,
) -> Volume:
    """Reconstruct a volume from raw projections.

    Args:
        scan: The projections with their geometry.
        method: "fdk" for one circle, "awr" (aperture-weighted wedge reconstruction) for any path, "awcr" for the same
            with cardiac gating, or the iterative "sart-tv". "auto" chooses among the first three.
        phase_percent: The cardiac phase to gate at, in percent of the R-R interval. It needs the scan's ECG.
        size: The number of voxels along x, y and z. By default they cover the whole scan.
        spacing: The voxel size in mm along x, y and z. By default it follows `size`, or else the detector's pixels.
        centre_mm: The middle of the volume in LPS mm. By default it is the middle of the scan.
        motion: Known motion on the output grid, which the back-projection then follows (MC-FBP).
        window: The window of the ramp filter: "ram-lak", "shepp-logan", "cosine" or "hann", from sharp to smooth.
        iterations: The number of passes over all views, for "sart-tv".
        smoothing_hu: The differences in HU that total variation evens out after each pass of "sart-tv".
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The volume in HU. Voxels that the scan does not cover are -1024.

    Example:
        >>> heart = cal.reconstruct(scan, phase_percent=75, size=(20, 20, 8), spacing=(2, 2, 2))
    """
    require_choice("method", method, METHODS)
    if method == "auto":
        method = "awcr" if phase_percent is not None else "awr" if np.ptp(scan.geometry.table_mm) > 0.5 else "fdk"
    if (method == "awcr") != (phase_percent is not None):
        raise InputError("A cardiac phase goes with the method awcr, and only with it. Give both or neither.")
    if motion and method == "sart-tv":
        raise InputError("sart-tv does not compensate motion. Use fdk, awr or awcr.")
    require_range("The cardiac phase in percent", phase_percent or 0, 0, 100)
    require_range("The number of iterations", iterations, 1, 1000)
    require_range("The smoothing in HU", smoothing_hu, 0, 1000)
    grid, backend = make_grid(scan.geometry, size, spacing, centre_mm), choose_backend(device)
    if method == "fdk":
        attenuation = Fdk(scan.geometry, grid, backend, window).reconstruct(scan, motion, progress)
    elif method == "sart-tv":
        attenuation = sart_tv(scan, grid, backend, iterations, smoothing_hu, progress)
    else:
        phase = None if phase_percent is None else phase_percent / 100
        attenuation = Awcr(scan, backend, phase, window).reconstruct(grid, motion, progress=progress)
    if np.isnan(attenuation).all():
        raise InputError("The scan does not cover the requested volume. Check its centre and the cardiac phase.")
    return to_hounsfield(attenuation, grid, scan)


def partial_angle_images(
    scan: Scan, like: Volume, count: int, *, phase_percent: float | None = None, device: str = "auto"
) -> np.ndarray:
    """Split a reconstruction into images that each come from an equal range of view directions.

    Args:
        scan: The projections with their geometry.
        like: A volume whose grid the images take.
        count: The number of ranges into which the half turn is divided, from 1 to 90.
        phase_percent: The cardiac phase to gate at, in percent of the R-R interval.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.

    Returns:
        An array `[count, z, y, x]`. The images add up to the reconstruction in HU, plus 1000.

    Example:
        >>> parts = cal.partial_angle_images(scan, cal.Volume(np.zeros((4, 8, 8))), 9, phase_percent=75)
        >>> parts.shape
        (9, 4, 8, 8)
    """
    require_range("The number of partial angles", count, 1, 90)
    engine = Awcr(scan, choose_backend(device), None if phase_percent is None else phase_percent / 100)
    return np.nan_to_num(np.stack(engine.partial_angles(like, count))) * (1000 / scan.water_per_mm)
