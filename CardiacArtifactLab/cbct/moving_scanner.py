"""A cone-beam scan at one resolution, and how far a deforming volume is from explaining it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.resampling import resample
from ..core.parallel import thread_count, threaded_map
from ..core.scan import Scan
from ..core.volume import Volume, slab
from ..ct.backends import Backend, columns_of, grid_vector, packed, pixel_vector, with_border
from ..ct.fdk import Fdk
from .pooling import pooled_for
from .warping import pull_back, slopes_of, warp

EDGE_COLUMNS, EXTRA_ROWS = 0.06, 0.35
VIEWS_AT_ONCE = 45
MOST_SHARES = 8
"""Each thread's share of the states sums into volumes of its own, so this bounds the memory."""


@dataclass(frozen=True, eq=False)
class Wishes:
    """The reconstructed misfit, as it bears on the image, on the fields and on each state's weights."""

    image: np.ndarray
    fields: np.ndarray
    weights: np.ndarray


class MovingScanner:
    """`scan` is in mm of water, so images are densities with water at 1. They are `[y, x, z]`, as in `warping`."""

    def __init__(self, scan: Scan, grid: Volume, support: np.ndarray, backend: Backend, window: str) -> None:
        self.scan, self.grid, self.support, self._backend = scan, grid, support, backend
        self.lines, self._fdk = np.argwhere(support), Fdk(scan.geometry, grid, backend, window)
        self._vectors, self._wide_vectors = packed(scan.geometry.vectors()), packed(self._fdk.wide.vectors())
        # Where the patient is wider than the detector, a misfit that ends abruptly would be filtered into a rim.
        columns = np.arange(scan.geometry.detector.columns) + 0.5
        self._taper = packed(np.minimum(np.minimum(columns, columns[::-1]) / (EDGE_COLUMNS * len(columns)), 1))

    def first_image(self) -> np.ndarray:
        """The FDK, with the outer rows continued so that the ends of the grid are filled."""
        geometry, extra = self.scan.geometry, round(EXTRA_ROWS * self.scan.geometry.detector.rows)
        taller = replace(geometry.detector, rows=geometry.detector.rows + 2 * extra)
        fdk = Fdk(replace(geometry, detector=taller, centre_row=geometry.centre_row + extra), self.grid, self._backend)
        image = fdk(np.pad(self.scan.read(slice(None)) * self._taper, ((0, 0), (extra, extra), (0, 0)), "edge"))
        return packed(np.maximum(image.transpose(1, 2, 0), 0) * self.support[..., None])

    def project(
        self, image: np.ndarray, fields: np.ndarray, weights: np.ndarray, states: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Each state is the views that see the image deformed by a row of `weights`."""
        (views, rows, columns), pixels = self.scan.geometry.shape, pixel_vector(self.scan.geometry)
        sums, grid = np.empty((views, columns, rows), np.float32), grid_vector(self.grid, 1)

        def trace(state: int) -> None:
            moved, part = warp(image, self.lines, fields, packed(weights[state])), np.empty_like(sums[states[state]])
            self._backend.trace_rays(moved, grid, self._vectors[states[state]], pixels, part, False)
            sums[states[state]] = part

        list(threaded_map(trace, range(len(states))))
        return sums.transpose(0, 2, 1)

    def wishes(
        self, image: np.ndarray, fields: np.ndarray, weights: np.ndarray, states: Sequence[np.ndarray], moves: bool
    ) -> Wishes:
        """Unless the motion `moves` too, only the image gets any."""
        weights, asked = packed(weights), np.zeros(weights.shape, np.float32)
        slopes = packed(slopes_of(image)) if moves else image[None][:0]
        grid, pixels = grid_vector(self.grid), pixel_vector(self.scan.geometry)
        fitted, step = self.project(image, fields, weights, states), VIEWS_AT_ONCE

        def filtered(views: slice) -> np.ndarray:
            return with_border(self._fdk.filtered((self.scan.read(views) - fitted[views]) * self._taper, views))

        misfit = np.concatenate(list(threaded_map(filtered, [slice(n, n + step) for n in range(0, len(fitted), step)])))

        def reconstruct(share: range) -> tuple[np.ndarray, np.ndarray]:
            to_image, to_fields = np.zeros_like(image), np.zeros_like(fields if moves else fields[:0])
            for state in share:
                errors, chosen = columns_of(self.grid), states[state]
                self._backend.back_project(errors, grid, self._wide_vectors[chosen], pixels, misfit[chosen], 2, False)
                pull_back(errors, slopes, self.lines, fields, weights[state], to_image, to_fields, asked[state])
            return to_image, to_fields

        count = min(thread_count(), MOST_SHARES)
        shares = [range(first, len(states), count) for first in range(count)]
        to_image, to_fields = (np.sum(parts, axis=0) for parts in zip(*threaded_map(reconstruct, shares), strict=True))
        return Wishes(to_image, to_fields, asked)


def scanner_at(
    scan: Scan, grid: Volume, views: int, body: Volume | None, backend: Backend, window: str
) -> MovingScanner:
    """With at most these views. Only the `body` may hold anything."""
    plane = slab(grid, slice(1))
    support = np.ones(plane.array.shape, bool) if body is None else resample(body, plane).array > 0.5
    return MovingScanner(pooled_for(scan, grid.spacing_mm, views), grid, support[0], backend, window)
