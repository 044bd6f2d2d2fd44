"""Spreading the numba kernels over threads: by views where rays write, by rows of voxels where voxels do."""

from collections.abc import Callable

import numpy as np

from ...core.parallel import thread_count, threaded_map
from . import rays, voxels, wedges

BAND_ROWS, LEAST_VIEWS, LEAST_UPDATES = 16, 4, 5e6
"""Less work than this is not worth a thread."""


def _by_views(work: Callable[[slice], np.ndarray | None], count: int) -> list[np.ndarray | None]:
    step = max(-(-count // thread_count()), LEAST_VIEWS)
    return list(threaded_map(work, [slice(start, start + step) for start in range(0, count, step)]))


def _by_bands(work: Callable[[slice, np.ndarray], None], volume: np.ndarray, grid: np.ndarray) -> None:
    def band(start: int) -> None:
        work(slice(start, start + BAND_ROWS), grid + np.array([0, start * grid[4], 0, 0, 0, 0], np.float32))

    list(threaded_map(band, range(0, len(volume), BAND_ROWS)))


class CpuBackend:
    """`CudaBackend` has the same methods. The kernels' modules describe the arguments."""

    def trace_rays(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        sums: np.ndarray,
        transpose: bool,
    ) -> None:
        def part(chosen: slice) -> np.ndarray:
            own = np.zeros_like(volume) if transpose else volume
            rays.trace_rays(own, grid, views[chosen], pixels, sums[chosen], transpose)
            return own

        for own in _by_views(part, len(views)):
            if transpose:
                volume += own

    def back_project(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        image: np.ndarray,
        power: int,
        transpose: bool,
    ) -> None:
        if transpose:
            _by_views(lambda n: voxels.back_project(volume, grid, views[n], pixels, image[n], power, True), len(views))
        elif volume.size * len(views) < LEAST_UPDATES:
            voxels.back_project(volume, grid, views, pixels, image, power, False)
        else:
            _by_bands(
                lambda n, at: voxels.back_project(volume[n], at, views, pixels, image, power, False), volume, grid
            )

    def back_project_moving(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        image: np.ndarray,
        fields: np.ndarray,
        amplitudes: np.ndarray,
    ) -> None:
        def band(rows: slice, at: np.ndarray) -> None:
            voxels.back_project_moving(volume[rows], at, views, pixels, image, fields[rows], amplitudes)

        _by_bands(band, volume, grid)

    def back_project_wedges(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        starts: np.ndarray,
        offsets: np.ndarray,
        image: np.ndarray,
        fields: np.ndarray,
        amplitudes: np.ndarray,
    ) -> None:
        def band(rows: slice, at: np.ndarray) -> None:
            wedges.back_project_wedges(volume[rows], at, views, starts, offsets, image, fields[rows], amplitudes)

        _by_bands(band, volume, grid)
