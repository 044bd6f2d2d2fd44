"""Fitting a volume and its breathing to the projections, from coarse to fine. The idea is that of CBCT-MOTUS.

A half-fan turn measures most rays once, so a still volume with streaks explains it too. The fit prefers flat tissue
without streaks, and then only motion can explain the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from ..anatomy.resampling import regridded, resample
from ..core.parallel import threaded_map
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import Volume
from ..ct.backends import Backend, packed
from ..ct.total_variation import smooth_total_variation
from .motion_model import MotionModel
from .moving_scanner import MovingScanner, scanner_at
from .outline import outline
from .pooling import pooled_for
from .results import usual_travel
from .shroud import breath_count, shroud_signal
from .warping import warp

STEP, MOMENTUM, EDGE = 0.5, 0.8, 0.2
"""The share of its misfit that the image takes up, the share of a step that is repeated, and a strong edge's height."""
STATE_MM, MOST_STATES = 1.5, 36
"""In the last stage, views share a state if their tissue lies this close together."""


@dataclass(frozen=True)
class Stage:
    """Views are averaged to this number, and then move in `frames`. `flatness` is a density, with water at 1."""

    spacing_mm: tuple[float, float, float]
    views: int
    frames: int
    iterations: int
    flatness: float
    strain_price: float


COARSE, FINE = Stage((8, 8, 6), 180, 90, 40, 0.02, 3e-4), Stage((4, 4, 4), 240, 120, 22, 0.012, 1e-4)
LAST_VIEWS, LAST_ITERATIONS, LAST_FLATNESS = 900, 4, 0.004
SHROUD_VIEWS, FRAMES_PER_BREATH = 1440, 10
STILL_MM, STILL_PERCENT = 3.0, 5.0
"""Less travel than half a coarse slice, or travel of fewer places, is also fitted to a chest that lies still."""


@dataclass(frozen=True, eq=False)
class Fit:
    """`image` is the mean state on the scanner's grid. Each of the `states` is the views of a row of `weights`."""

    scanner: MovingScanner
    model: MotionModel
    image: np.ndarray
    fields: np.ndarray
    weights: np.ndarray
    states: list[np.ndarray]

    def state(self, weights: np.ndarray) -> np.ndarray:
        """The density `[z, y, x]` under one pair of weights."""
        return warp(self.image, self.scanner.lines, self.fields, packed(weights))[1:-1, 1:-1, 1:-1].transpose(2, 0, 1)

    def average(self) -> np.ndarray:
        total = sum(len(views) * self.state(weights) for views, weights in zip(self.states, self.weights, strict=True))
        return np.asarray(total / sum(map(len, self.states)))


def _stepped(scanner: MovingScanner, image: np.ndarray, wish: np.ndarray, step: float, flatness: float) -> np.ndarray:
    """The smoothing spares strong edges. If it dimmed them, false motion would be fitted to make up for that."""
    image = image + step * wish
    squares = sum(np.square(np.diff(image, axis=axis, append=image.take([-1], axis))) for axis in range(3))
    image = smooth_total_variation(image, packed(step * flatness / (1 + np.asarray(squares) / EDGE**2)))
    return np.asarray(np.maximum(image, 0) * scanner.support[..., None])


def _carried(image: np.ndarray, grid: Volume, scanner: MovingScanner) -> np.ndarray:
    return packed(resample(grid.with_array(image.transpose(2, 0, 1)), scanner.grid).array.transpose(1, 2, 0))


def _fit_both(
    scanner: MovingScanner, image: np.ndarray, model: MotionModel, stage: Stage, progress: Progress
) -> tuple[np.ndarray, MotionModel]:
    views = np.arange(scanner.scan.geometry.shape[0])
    # Equal frames, so that their times are evenly spaced.
    frames = np.array_split(views, max(len(views) // max(round(len(views) / stage.frames), 1), 1))
    model = replace(model, signals=model.signals_for(len(frames)))
    ahead, leading = image, model
    for done in range(stage.iterations):
        progress(done / stage.iterations, "Measuring the breathing")
        fields = leading.on(scanner.grid)
        wishes = scanner.wishes(ahead, fields, leading.signals, frames, moves=True)
        steps: list[Callable[[], Any]] = [
            partial(_stepped, scanner, ahead, wishes.image, STEP, stage.flatness),
            partial(leading.improved, wishes, ahead, fields, scanner.grid, stage.strain_price),
        ]
        flatter, better = threaded_map(call, steps)
        ahead, leading = flatter + MOMENTUM * (flatter - image), better.beyond(model, MOMENTUM)
        image, model = flatter, better
    return image, model


def _states(model: MotionModel, views: int) -> tuple[np.ndarray, list[np.ndarray]]:
    signals, step_mm = model.signals_for(views), STATE_MM
    while (
        numbers := np.unique(np.rint(signals * model.reach_mm / step_mm), axis=0, return_inverse=True)[1]
    ).max() >= MOST_STATES:
        step_mm *= 1.2
    states = [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]
    return np.array([signals[state].mean(axis=0) for state in states]), states


def _measure(
    scan: Scan, body: Volume, finest_mm: np.ndarray, depths: np.ndarray | None, backend: Backend, progress: Progress
) -> tuple[np.ndarray, Volume, MotionModel] | None:
    """An image, its grid and its motion; None if the chest is still."""

    def scanner_of(stage: Stage) -> MovingScanner:
        grid = regridded(body, np.maximum(stage.spacing_mm, finest_mm))
        return scanner_at(scan, grid, stage.views, body, backend, "hann")

    arc_deg = float(np.ptp(scan.geometry.angles_deg))
    if depths is None:
        depths = shroud_signal(scanner_of(replace(COARSE, views=SHROUD_VIEWS)).scan.read(slice(None)), arc_deg)
    # A slow scan holds many breaths, and each needs its frames.
    factor = min(-(-FRAMES_PER_BREATH * breath_count(depths) // COARSE.frames), SHROUD_VIEWS // COARSE.views)
    first, second = (replace(s, views=factor * s.views, frames=factor * s.frames) for s in (COARSE, FINE))
    coarse, model = scanner_of(first), MotionModel.at_rest(body, depths, arc_deg)
    image, model = _fit_both(coarse, coarse.first_image(), model, first, portion(progress, 0, 0.25))
    if usual_travel(model.depths_mm(len(model.signals), STILL_PERCENT)) < STILL_MM:
        return None
    fine = scanner_of(second)
    image, model = _fit_both(fine, _carried(image, coarse.grid, fine), model, second, portion(progress, 0.25, 1))
    return image, fine.grid, model


def fit_breathing(
    scan: Scan, like: Volume, depths: np.ndarray | None, backend: Backend, progress: Progress
) -> Fit | None:
    """Solve on the lattice of `like`, over all that the rays cross. `depths` for each view replace the first signal."""
    # The raw scan is read once. Every stage pools this copy further.
    scan = pooled_for(scan, like.spacing_mm, 2 * SHROUD_VIEWS)
    body = outline(scan, backend)
    if not (measured := _measure(scan, body, like.spacing_mm, depths, backend, portion(progress, 0, 0.6))):
        return None
    image, coarser, model = measured
    first, last = np.rint(like.to_index(body.to_mm(np.outer([0, 1], body.size) - 0.5))).astype(int)
    grid = Volume(np.broadcast_to(np.float32(0), (last - first + 1)[::-1]), like.spacing_mm, like.to_mm(first))
    scanner = scanner_at(scan, grid, max(LAST_VIEWS, 2 * len(model.signals)), body, backend, "ram-lak")
    image, fields = _carried(image, coarser, scanner), model.on(grid)
    weights, states = _states(model, scanner.scan.geometry.shape[0])
    for done in range(LAST_ITERATIONS):
        progress(0.6 + 0.4 * done / LAST_ITERATIONS, "Reconstructing through the motion")
        wish = scanner.wishes(image, fields, weights, states, moves=False).image
        image = _stepped(scanner, image, wish, 1.0, LAST_FLATNESS)
    return Fit(scanner, model, image, fields, weights, states)
