"""Aperture-weighted reconstruction of any path (AWR), gated (AWCR), and with motion compensation (MC-FBP)."""

import numpy as np

from ..core.progress import Progress, silent
from ..core.scan import Scan
from ..core.volume import Volume
from .backends import Backend, columns_of, grid_vector, packed, with_border
from .cpu.wedges import UNSEEN
from .filters import ramp_filter
from .gating import Wedges, all_wedges, gate
from .motion import Motion
from .rebinning import find_sweeps, rebin

CHUNK_VALUES = 60_000_000
"""The filtered values held at once."""


class Awcr:
    """Reconstructs any grid from one scan. `phase`, from 0 to 1, gates it.

    `keep_filtered` holds the filtered wedges in memory, for many small reconstructions.
    """

    def __init__(
        self,
        scan: Scan,
        backend: Backend,
        phase: float | None = None,
        window: str = "ram-lak",
        keep_filtered: bool = False,
    ) -> None:
        self._kept: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] | None = {} if keep_filtered else None
        self._scan, self._backend, self._window = scan, backend, window
        self._sweeps = find_sweeps(scan.geometry)
        sweep = self._sweeps[0]
        self.directions = round(np.pi / np.median(np.diff(sweep.angles)))
        self._wedges = all_wedges(self._sweeps, self.directions)
        if phase is not None:
            self._wedges = gate(scan, self._sweeps, self._wedges, phase)
        self._step_mm = float(sweep.radius_mm * np.diff(sweep.fan).max())
        # Keeping the measured rays at the centre avoids a blur, and a quarter offset interleaves opposite wedges.
        first_mm = sweep.radius_mm * sweep.fan[np.abs(sweep.fan).argmin()]
        half = int(sweep.radius_mm * np.sin(np.abs(sweep.fan).max()) / self._step_mm)
        self._offsets_mm = first_mm + np.arange(-half, half + 1) * self._step_mm

    def _reaching(self, grid: Volume) -> Wedges:
        """The wedges that can see the grid."""
        geometry = self._scan.geometry
        rows = np.maximum(geometry.centre_row, geometry.detector.rows - geometry.centre_row).max() + 1
        slope = rows * geometry.detector.row_mm / geometry.detector_distance_mm
        climb_mm = max(np.ptp(sweep.vectors[:, 2]) / np.ptp(sweep.angles) * np.ptp(sweep.fan) for sweep in self._sweeps)
        reach_mm = slope * (geometry.source_distance_mm + geometry.field_radius_mm) + climb_mm
        low_mm, high_mm = grid.to_mm([[0, 0, 0], grid.size.tolist()])[:, 2]
        return self._wedges.select(
            (self._wedges.height_mm > low_mm - reach_mm) & (self._wedges.height_mm < high_mm + reach_mm)
        )

    def views_needed(self, grid: Volume) -> np.ndarray:
        """A mask of the views that a reconstruction of `grid` reads."""
        needed, wedges = np.zeros(self._scan.geometry.shape[0], bool), self._reaching(grid)
        for number, sweep in enumerate(self._sweeps):
            used, reach = (
                np.sort(wedges.angle[wedges.sweep == number]),
                np.abs(sweep.fan).max() + np.diff(sweep.angles).max(),
            )
            for turn in 2 * np.pi * np.arange(-1, 2) if sweep.closed else [0]:
                low, high = (np.searchsorted(used, sweep.angles + turn + side) for side in (-reach, reach))
                needed[sweep.views] |= high > low
        return needed

    def _among(self, wedges: Wedges, views: np.ndarray) -> np.ndarray:
        return np.array([views[sweep.views[0]] for sweep in self._sweeps])[wedges.sweep]

    def angles_used_deg(self, views: np.ndarray) -> np.ndarray:
        """The angles of the wedges that come from a mask of whole sweeps among the views."""
        return np.degrees(self._wedges.angle[self._among(self._wedges, views)])

    def _filtered(self, wedges: Wedges) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's image and view table."""
        detector, count = self._scan.geometry.detector, len(wedges.angle)
        image = np.empty((count, len(self._offsets_mm) + 2, detector.rows + 2), np.float32)
        views = np.empty((count, 8), np.float32)
        half_turn = np.rint(wedges.angle / np.pi - wedges.direction / self.directions)
        for number, turn in np.unique(np.column_stack([wedges.sweep, half_turn]), axis=0):
            rows, sweep = (wedges.sweep == number) & (half_turn == turn), self._sweeps[int(number)]
            angles = wedges.angle[rows]
            filtered = ramp_filter(rebin(self._scan, sweep, angles, self._offsets_mm), self._step_mm, self._window)
            image[rows] = with_border(filtered, extend_rows=True)
            climb_mm = (sweep.vectors[-1, 2] - sweep.vectors[0, 2]) / np.ptp(sweep.angles)
            distance_mm, level_row = sweep.vectors[0, [5, 7]]
            columns = (-np.sin(angles), np.cos(angles), sweep.radius_mm, wedges.height_mm[rows], climb_mm, level_row)
            views[rows] = np.column_stack(
                np.broadcast_arrays(*columns, distance_mm / detector.row_mm, wedges.weight[rows])
            )
        return image, views

    def _amplitudes(self, wedges: Wedges, per_view: np.ndarray) -> np.ndarray:
        """Each term in the middle of each wedge, and its change per radian toward the wedge's sides."""
        amplitudes = np.empty((len(wedges.angle), per_view.shape[1], 2), np.float32)
        for number in np.unique(wedges.sweep):
            rows = wedges.sweep == number
            for term, values in enumerate(per_view.T):
                early, now, late = self._sweeps[number].at(wedges.angle[rows] + [[-0.05], [0], [0.05]], values)
                amplitudes[rows, term] = np.column_stack([now, (late - early) / 0.1])
        return amplitudes

    def reconstruct(
        self,
        grid: Volume,
        motion: Motion | None = None,
        directions: range | None = None,
        preferred: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> np.ndarray:
        """Attenuation per mm; NaN where the scan did not see.

        Some `directions` alone give a partial-angle image. With `preferred`, a mask of whole sweeps among the views,
        the others only fill gaps.
        """
        geometry, wedges, volume = (
            self._scan.geometry,
            self._reaching(grid) if self._kept is None else self._wedges,
            columns_of(grid),
        )
        directions = range(self.directions) if directions is None else directions
        fields = (
            motion.kernel_fields(geometry, grid)
            if motion
            else np.empty((*volume.shape[:2], 0, 3, volume.shape[2]), np.float32)
        )
        amplitudes = motion.amplitudes if motion else np.empty((geometry.shape[0], 0))
        rays = packed(np.array([self._offsets_mm[0], self._step_mm, geometry.detector.curved]))
        per_direction = max(len(wedges.angle) / self.directions, 1) * geometry.detector.rows * len(self._offsets_mm)
        chunk = max(int(min(CHUNK_VALUES / per_direction, self.directions / 8)), 1)
        for first in directions[::chunk]:
            progress((first - directions.start) / len(directions), "Reconstructing")
            last = min(first + chunk, directions.stop)
            part = wedges.select((wedges.direction >= first) & (wedges.direction < last))
            kept = {} if self._kept is None else self._kept
            image, views = kept[first, last] = kept.get((first, last)) or self._filtered(part)
            if preferred is not None:
                views = views.copy()
                views[~self._among(part, preferred), -1] *= 1e-4
            moves = self._amplitudes(part, amplitudes)
            starts = np.searchsorted(part.direction, np.arange(first, last + 1)).astype(np.int32)
            self._backend.back_project_wedges(volume, grid_vector(grid), views, starts, rays, image, fields, moves)
        volume[volume < UNSEEN / 2] = np.nan
        volume *= np.pi / self.directions
        return volume.transpose(2, 0, 1)

    def partial_angles(self, grid: Volume, count: int) -> list[np.ndarray]:
        """Images of `count` equal ranges of direction. They add up to the reconstruction."""
        edges = np.linspace(0, self.directions, count + 1).round().astype(int)
        return [self.reconstruct(grid, directions=range(edges[n], edges[n + 1])) for n in range(count)]
