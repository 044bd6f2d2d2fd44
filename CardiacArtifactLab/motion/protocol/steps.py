"""Measuring a stair step: how far the heart lies apart on the two sides of a seam."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...anatomy.resampling import resampled
from ...core.trilinear import values_at
from ...core.volume import Volume, crop_around, slab
from ..networks.patches import compress
from ..physics.field import Evidence, MotionField, correlation, solve_weights
from ..physics.lattice import distance_mm

REACH_MM = 22.0
CELL_MM = 6.0
SAMPLES_PER_SIDE = 5
SMOOTHINGS_MM = (2.8, 1.8, 1.4)
PIXEL_MM = 0.8
"""Finer pixels would add nothing after that smoothing."""
DEPTH_MM = 3.0
SLOPE_MM = 1.3
USUAL_STEP_MM = np.array([2.0, 2.0, 0.7])
MISMATCH_FLOOR = 0.06
CELL_WORTH, VESSEL_WORTH = 0.04, 4.0
FAINTEST_SLOPES = 3e-3


@dataclass(frozen=True, eq=False)
class Step:
    """`field` is where tissue lies above the seam less where it lies below, and `evidence` is what that rests on."""

    height_mm: float
    field: MotionField
    evidence: Evidence


def _slope_slices(grid: Volume) -> int:
    return max(round(SLOPE_MM / grid.spacing_mm[2]), 1)


def _sample(slices: np.ndarray, grid: Volume, points_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes at x, y and depth in slices that start at a seam. Past it they continue in a straight line."""
    far, (pixel_x_mm, pixel_y_mm, slice_mm) = min(_slope_slices(grid), len(slices) - 1), grid.spacing_mm
    x, y, z = np.moveaxis((points_mm - grid.origin_mm * [1, 1, 0]) / grid.spacing_mm, -1, 0)
    inside = np.maximum(z - 0.5, 0)

    def at(dx: float, dy: float, dz: float) -> np.ndarray:
        return values_at(slices, [inside + dz, y + dy, x + dx])

    values = at(0, 0, 0)
    slopes = np.stack(
        [
            (at(1, 0, 0) - at(-1, 0, 0)) / (2 * pixel_x_mm),
            (at(0, 1, 0) - at(0, -1, 0)) / (2 * pixel_y_mm),
            (at(0, 0, far) - values) / (max(far, 1) * slice_mm),
        ],
        axis=-1,
    )
    return values + slopes[..., 2] * np.clip((z - 0.5) * slice_mm, -DEPTH_MM, 0), slopes


def _mismatch(
    slices: np.ndarray, seam: int, grid: Volume, samples_mm: np.ndarray, step_mm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How the two sides of a seam differ in each cell once a step is undone, and how that changes with the step."""
    upper, upper_slopes = _sample(slices[seam:], grid, samples_mm + step_mm[:, None] / 2)
    lower, lower_slopes = _sample(slices[seam - 1 :: -1].copy(), grid, samples_mm + step_mm[:, None] / 2 * [-1, -1, 1])
    mismatch, slopes = upper - lower, (upper_slopes + lower_slopes * [1, 1, -1]) / 2
    # The contrast differs from beat to beat, so a cell's mean says little.
    mismatch, slopes = (part - 0.8 * part.mean(axis=1, keepdims=True) for part in (mismatch, slopes))
    # Noise makes any two slices look as if they overlapped. So z is read only from the slant of each cell's edges.
    flat = slopes[..., :2]
    gram = flat.swapaxes(1, 2) @ flat + FAINTEST_SLOPES * np.eye(2)
    return mismatch, np.dstack([flat, flat @ np.linalg.solve(gram, flat.swapaxes(1, 2) @ slopes[..., 2:])])


def measure_step(
    volume: Volume, first: int, seam: int, last: int, points_mm: np.ndarray, region_mm: np.ndarray | None = None
) -> Step | None:
    """Register slices `first` to `seam` with `seam` to `last`, from coarse to fine, near the points if any are.

    The tissue around `region_mm` is registered too, but counts for less than the vessels.
    """
    height_mm, depth = float(volume.to_mm([0, 0, seam - 0.5])[2]), round(DEPTH_MM / volume.spacing_mm[2]) + 1
    if not len(points_mm := points_mm[np.abs(points_mm[:, 2] - height_mm) < REACH_MM / 2]):
        return None
    first = max(first, seam - depth)
    region_mm = points_mm if region_mm is None else region_mm[np.abs(region_mm[:, 2] - height_mm) < REACH_MM / 2]
    grid = crop_around(slab(volume, slice(first, min(last, seam + depth))), region_mm, REACH_MM + CELL_MM)
    x, y = (grid.origin_mm[n] + np.arange(CELL_MM / 2, grid.size[n] * grid.spacing_mm[n], CELL_MM) for n in (0, 1))
    cells_mm = np.stack(np.broadcast_arrays(x, y[:, None], height_mm), axis=-1).reshape(-1, 3)
    if not len(cells_mm := cells_mm[distance_mm(cells_mm, region_mm, REACH_MM) < REACH_MM]):
        return None
    to_vessel_mm = distance_mm(cells_mm, points_mm, REACH_MM)
    axis_mm = (np.arange(SAMPLES_PER_SIDE) - (SAMPLES_PER_SIDE - 1) / 2) * CELL_MM / SAMPLES_PER_SIDE
    samples_mm = cells_mm[:, None] * [1, 1, 0] + [(x, y, 0) for x in axis_mm for y in axis_mm]
    covariance, step_mm = correlation(cells_mm, cells_mm), np.zeros_like(cells_mm)
    worth = CELL_WORTH * (1 + VESSEL_WORTH * np.exp(-((to_vessel_mm / 5) ** 2)))
    grid = resampled(grid.with_array(compress(grid.array)), np.maximum(grid.spacing_mm, [PIXEL_MM, PIXEL_MM, 0]))
    for smoothing_mm in SMOOTHINGS_MM:
        slices = ndimage.gaussian_filter(grid.array, (0, *smoothing_mm / grid.spacing_mm[1::-1]), truncate=2.5)
        for _ in range(2):
            mismatch, slopes = _mismatch(slices, seam - first, grid, samples_mm, step_mm)
            weights = worth / smoothing_mm / (np.square(mismatch).mean(axis=1) + MISMATCH_FLOOR**2)
            pull = -np.einsum("ns,nsa->na", mismatch, slopes)
            precision = slopes.swapaxes(1, 2) @ slopes * weights[:, None, None]
            evidence = Evidence(cells_mm, pull * weights[:, None], precision).on_top_of(step_mm)
            field = MotionField(cells_mm, solve_weights(covariance, evidence, np.diag(USUAL_STEP_MM))[:, None])
            step_mm = covariance @ field.weights[:, 0]
    return Step(height_mm, field, evidence)


def steps_across_mm(steps: list[Step], points_mm: np.ndarray, tangents: np.ndarray, slice_mm: float) -> np.ndarray:
    """For each point at a seam, the step across its vessel; 0 for the others."""
    across_mm = np.zeros(len(points_mm))
    for step in steps:
        rows = np.abs(points_mm[:, 2] - step.height_mm) <= max(slice_mm, 1.5)
        across_mm[rows] = np.linalg.norm(np.cross(step.field.at(points_mm[rows])[:, 0], tangents[rows]), axis=1)
    return across_mm
