"""Coronary motion on a raw scan: its shots, and MC-FBP of just the region around the vessels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...core.centerline import Centerline, runs_of
from ...core.devices import projector_device
from ...core.errors import InputError, require_range
from ...core.geometry import Geometry
from ...core.progress import Progress, silent
from ...core.scan import Scan
from ...core.volume import AIR_HU, Volume
from ...ct.awcr import Awcr
from ...ct.backends import choose_backend
from ...ct.motion import Motion
from ...ct.reconstruction import make_grid, to_hounsfield
from ..physics.lattice import lattice_mm, upsample
from ..physics.paths import ScanTiming
from ..results import Shot
from .upright import MARGIN_MM

SPACING_MM = np.array([0.45, 0.45, 0.5])
OVERVIEW_SPACING_MM = (1.0, 1.0, 1.0)
WINDOW = "shepp-logan"
BOX_VOXELS = 16
BOX_REACH_MM = 5.0
"""From the axis of a box to its corners."""
LATTICE_VOXELS = 8
LONGEST_UNGATED_DEG = 270


def coronary_grid(scan: Scan, centerlines: Sequence[Centerline]) -> Volume:
    """The box around the centerlines, as far as the scan covers it."""
    if not centerlines:
        raise InputError("There are no centerlines. Give at least one curve or point on a coronary artery.")
    whole, points_mm = make_grid(scan.geometry), np.concatenate([line.points_mm for line in centerlines])
    if not (inside := whole.contains(points_mm)).any():
        raise InputError("The centerlines lie outside the scan. Check that they were drawn on a reconstruction of it.")
    low_mm = np.maximum(points_mm[inside].min(axis=0) - MARGIN_MM, whole.origin_mm)
    high_mm = np.minimum(points_mm[inside].max(axis=0) + MARGIN_MM, whole.to_mm(whole.size - 1))
    first, last = np.floor(low_mm / SPACING_MM), np.ceil(high_mm / SPACING_MM)
    return make_grid(scan.geometry, (last - first + 1).tolist(), SPACING_MM.tolist(), (first + last) / 2 * SPACING_MM)


def _engine(scan: Scan, phase_percent: float | None, device: str, keep_filtered: bool) -> Awcr:
    require_range("The cardiac phase in percent", phase_percent or 0, 0, 100)
    backend = choose_backend(projector_device(device))
    return Awcr(scan, backend, None if phase_percent is None else phase_percent / 100, WINDOW, keep_filtered)


def _table_positions(geometry: Geometry) -> list[tuple[float, np.ndarray]]:
    """Each height at which the table rests, from the feet up, with a mask of its views."""
    heights_mm = np.sort(geometry.table_mm)
    groups = np.split(heights_mm, np.flatnonzero(np.diff(heights_mm) > 1) + 1)
    if max(np.ptp(group) for group in groups) > 0.5:
        raise InputError(
            "Motion on raw data needs a step-and-shoot or circular scan, and this one is helical. "
            "Reconstruct it, and use the volume."
        )
    return [(float(group.mean()), np.abs(geometry.table_mm - group.mean()) <= 0.5) for group in groups]


class RawScan:
    """A scan reconstructed around its coronaries as `volume`, with its filtered projections kept for MC-FBP."""

    def __init__(
        self,
        scan: Scan,
        centerlines: Sequence[Centerline],
        phase_percent: float | None,
        device: str,
        progress: Progress,
    ) -> None:
        self._positions = _table_positions(scan.geometry)
        self._scan, self._engine = scan, _engine(scan, phase_percent, device, keep_filtered=True)
        grid = coronary_grid(scan, centerlines)
        self.volume = to_hounsfield(self._engine.reconstruct(grid, progress=progress), grid, scan)
        self._times: dict[float, np.ndarray] = {}

    def shots(self) -> list[Shot]:
        """One shot per table position, meeting its neighbours half way."""
        geometry, arcs = self._scan.geometry, []
        for height_mm, here in self._positions:
            if len(used_deg := self._engine.angles_used_deg(here)):
                if np.ptp(used_deg) > LONGEST_UNGATED_DEG:
                    raise InputError(
                        f"A shot spans {np.ptp(used_deg):.0f}°. Give a cardiac phase, and one beat per position."
                    )
                arcs.append((height_mm, (used_deg.min() + used_deg.max()) / 2, np.ptp(used_deg), here))
        heights_mm = np.array([arc[0] for arc in arcs])
        ends_mm = self.volume.to_mm(np.outer([0, 1], self.volume.size) - 0.5)[:, 2] + [-1e-6, 1e-6]
        edges_mm = np.clip([-np.inf, *(heights_mm[1:] + heights_mm[:-1]) / 2, np.inf], *ends_mm).tolist()
        shots, turning = [], np.sign(np.median(np.diff(geometry.angles_deg)))
        for start_mm, end_mm, (_, middle_deg, arc_deg, here) in zip(edges_mm, edges_mm[1:], arcs, strict=False):
            if end_mm - start_mm > SPACING_MM[2]:
                shots.append(Shot(start_mm, end_mm, float(middle_deg + 90) % 180, float(arc_deg - 180), 1.0))
                self._times[start_mm] = here * turning * (geometry.angles_deg - middle_deg) / 180
        return shots

    def timing(self, default: ScanTiming) -> ScanTiming:
        """The heart rate and the rotation time, as far as the scan states them."""
        geometry, ecg = self._scan.geometry, self._scan.ecg
        if ecg is not None:
            default = replace(default, heart_rate_bpm=60 / np.diff(ecg.r_peaks_s).mean())
        if geometry.times_s is not None:
            turn_s = np.median(360 * np.abs(np.diff(geometry.times_s) / np.diff(geometry.angles_deg)))
            default = replace(default, rotation_time_s=float(turn_s))
        return default

    def half_turns(self, shot: Shot) -> np.ndarray:
        """Each view's time from the middle of one of `shots()`; 0 for the views of other shots."""
        return self._times[shot.start_mm]

    def _boxes(self, points_mm: np.ndarray, reach_mm: np.ndarray) -> Iterator[tuple[slice, slice, slice]]:
        """Narrow columns of voxels that cover an ellipsoid around each point."""
        volume, tree = self.volume, KDTree(points_mm / reach_mm)
        for j in range(0, volume.size[1], BOX_VOXELS):
            for i in range(0, volume.size[0], BOX_VOXELS):
                axis = np.column_stack(
                    np.broadcast_arrays(i + BOX_VOXELS / 2, j + BOX_VOXELS / 2, np.arange(volume.size[2]))
                )
                for run in runs_of(tree.query(volume.to_mm(axis) / reach_mm)[0] < 1):
                    yield run, slice(j, j + BOX_VOXELS), slice(i, i + BOX_VOXELS)

    def change(
        self,
        fields_at: Callable[[np.ndarray], np.ndarray],
        amplitudes: np.ndarray,
        points_mm: np.ndarray,
        reach_mm: Sequence[float],
        progress: Progress,
        alone: bool = False,
    ) -> np.ndarray:
        """What MC-FBP changes in `volume` near the points. `fields_at(points)` is `[point, term, 3]`.

        Neighbouring shots overlap. `alone` leaves out those without amplitudes, and with them their own artifacts.
        """
        moving_mm = self._scan.geometry.table_mm[amplitudes.any(axis=1)]
        preferred = np.abs(self._scan.geometry.table_mm - moving_mm.mean()) < 0.5 if alone else None
        volume, change_hu = self.volume, np.zeros_like(self.volume.array)
        boxes = list(self._boxes(points_mm, np.array(reach_mm)))
        for number, box in enumerate(boxes):
            progress(number / len(boxes), "Compensating")
            grid = replace(volume, array=volume.array[box], origin_mm=volume.to_mm([part.start for part in box[::-1]]))
            lattice = lattice_mm(grid, [LATTICE_VOXELS] * 3)
            coarse = fields_at(lattice.reshape(-1, 3)).transpose(1, 2, 0).reshape(-1, 3, *lattice.shape[:3])
            motion = Motion(upsample(coarse, grid.array.shape, [LATTICE_VOXELS] * 3), amplitudes)
            moved_hu = to_hounsfield(
                self._engine.reconstruct(grid, motion, preferred=preferred), grid, self._scan
            ).array
            change_hu[box] = np.where((moved_hu == AIR_HU) | (grid.array == AIR_HU), 0, moved_hu - grid.array)
        return change_hu


def open_source(
    source: Volume | Scan,
    centerlines: Sequence[Centerline],
    phase_percent: float | None,
    device: str,
    progress: Progress,
) -> tuple[Volume, RawScan | None]:
    """The volume to work on, and the raw scan behind it if there is one."""
    if isinstance(source, Scan):
        raw = RawScan(source, centerlines, phase_percent, device, progress)
        return raw.volume, raw
    if phase_percent is not None:
        raise InputError("A cardiac phase applies to a raw scan only; a volume has its own. Leave the phase out.")
    return source, None


def overview(source: Volume | Scan, phase_percent: float | None, device: str, progress: Progress) -> Volume:
    """A volume as it is, or a coarse reconstruction of all that a raw scan covers."""
    if not isinstance(source, Scan):
        return open_source(source, (), phase_percent, device, progress)[0]
    grid, engine = (
        make_grid(source.geometry, spacing=OVERVIEW_SPACING_MM),
        _engine(source, phase_percent, device, False),
    )
    return to_hounsfield(engine.reconstruct(grid, progress=progress), grid, source)


def reconstruct_coronaries(
    scan: Scan,
    centerlines: Sequence[Centerline],
    *,
    phase_percent: float | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> Volume:
    """Reconstruct the box around some centerlines, as motion scoring and correction see it.

    Args:
        scan: A raw cardiac scan.
        centerlines: The vessels, in LPS millimetres. The box reaches 32 mm beyond them.
        phase_percent: The cardiac phase to gate at, in percent of the heartbeat; None uses all views.
        device: "auto", "cpu" or "cuda".
        progress: Called with the fraction done and the name of the step; raise `Cancelled` in it to stop.

    Returns:
        The box in HU, with voxels of 0.45 × 0.45 × 0.5 mm.

    Example:
        >>> box = cal.reconstruct_coronaries(scan, scan_centerlines, phase_percent=75)
    """
    grid = coronary_grid(scan, centerlines)
    return to_hounsfield(_engine(scan, phase_percent, device, False).reconstruct(grid, progress=progress), grid, scan)
