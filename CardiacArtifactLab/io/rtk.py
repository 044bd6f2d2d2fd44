"""Projections with an RTK geometry file."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from ..core.errors import InputError, warn
from ..core.files import natural_order
from ..core.geometry import Detector, Geometry
from ..core.limits import require_projection_count, require_voxel_count
from ..core.parallel import threaded_map
from ..core.scan import Scan
from ..core.volume import Volume, reorient
from .itk_images import is_image_file, read_image_file
from .rtk_geometry import RtkViews, read_rtk_views

MAX_TILT_DEG = 10.0
MAX_DEAD_SHARE = 0.05
SAG_MM = 5.0
"""A source that moves less along the axis than this follows one circle."""


def _read_image(path: Path) -> Volume:
    file = read_image_file(path)
    if len(file.array) > 1:
        raise InputError(f"{path} holds several stacks of projections. Save one alone.")
    return file.volume(0)


def _read_stack(path: Path) -> Volume:
    """One file, or the files of a folder in the order of their names."""
    if not path.is_dir():
        return _read_image(path)
    files = [file for file in path.iterdir() if is_image_file(file) and not file.name.startswith(".")]
    if not files:
        raise InputError(f"{path} holds no .mha, .nrrd or .nii files. Convert the views with rtkprojections first.")
    files.sort(key=lambda file: natural_order(file.name))
    first = _read_image(files[0])
    require_voxel_count(path, (*first.size[:2], len(files) * first.size[2]))
    array = np.empty((len(files), *first.array.shape), np.float32)
    for views, file in zip(array, files, strict=True):
        image = _read_image(file)
        wanted_mm, corners_mm = (part.to_mm([[0, 0, 0], [*first.size[:2], 0]])[:, :2] for part in (first, image))
        if image.array.shape != views.shape or not np.allclose(wanted_mm, corners_mm, atol=1e-3):
            raise InputError(f"{file} has another pixel grid than {files[0].name}. Keep only the views in the folder.")
        views[:] = image.array
    return first.with_array(array.reshape(-1, *array.shape[2:]))


def _moving(views: RtkViews) -> np.ndarray:
    """The views that are left when those of a standing gantry, which may tremble, count once."""
    angles = np.unwrap(views.angle, period=360)
    angles *= np.sign(angles[-1] - angles[0])
    steps = np.sort(np.abs(np.diff(angles)))
    if not steps.any() or np.ptp(views.source_y) > SAG_MM:
        return np.arange(len(angles))
    # The step at which half of the arc is covered, however many views stand.
    usual = steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)]
    kept = [0]
    for view, angle in enumerate(angles):
        if not -1 < angle - angles[kept[-1]] < 0.1 * usual:
            kept.append(view)
    return np.array(kept)


def _repair_dead_pixels(path: Path, array: np.ndarray) -> None:
    """-log(I / I0) is infinite where a pixel counted nothing. Such pixels take the value of the nearest sound one."""
    count = 0
    for number, view in enumerate(array, 1):
        if (dead := ~np.isfinite(view)).mean() > MAX_DEAD_SHARE:
            raise InputError(
                f"In view {number} of {path}, {dead.mean():.0%} of the pixels are infinite or NaN. "
                "Crop what the collimator covers, or raise counts of 0 to 1 before taking the logarithm."
            )
        if dead.any():
            count += int(dead.sum())
            view[:] = view[tuple(ndimage.distance_transform_edt(dead, return_distances=False, return_indices=True))]
    if count:
        warn(f"{path} has infinite or NaN values in {count:,} of its pixels. They took those of their neighbours.")


def _require_placed(path: Path, stack: Volume, views: RtkViews) -> None:
    """An array that was saved without an origin starts at 0, 0, which puts the central ray at its edge."""
    extent_mm = (stack.size[:2] - 1) * stack.spacing_mm[:2]
    central_ray_mm = np.array([np.mean(views.source_x - views.offset_x), np.mean(views.source_y - views.offset_y)])
    if not stack.origin_mm[:2].any() and ((central_ray_mm < 0.1 * extent_mm) & (extent_mm > 0)).any():
        raise InputError(
            f"The origin of {path} is 0, 0, which puts the central ray at the edge of the detector. Save it with its "
            f"pixel size and origin; for a centred detector that is {-extent_mm[0] / 2:g}, {-extent_mm[1] / 2:g}."
        )


def _make_line_integrals(path: Path, array: np.ndarray, axis_column: float) -> None:
    """A body's shadow is highest near the axis in line integrals, and lowest there in what a detector counts."""
    sample = array[:: max(len(array) // 36, 1)]
    profile, highest = sample.mean(axis=(0, 1)), np.percentile(sample, 99)
    on_axis, at_edge = profile[np.clip(round(axis_column), 0, len(profile) - 1)], profile[[0, -1]].max()
    is_inverted = on_axis < (0.98 if at_edge > 0.9 * highest else 0.5) * at_edge and sample.min() > -0.05 * highest
    if is_inverted and highest < 1.5:
        warn(f"{path} holds transmission, I / I0, and not line integrals. Its negative logarithm was taken.")
        for view in array:
            view[:] = -np.log(np.maximum(view, 1e-5))
    elif is_inverted or array.max() > 100:
        raise InputError(f"{path} holds counts or intensities, not line integrals. Take -log(I / I0) first.")


def _straighten(stack: Volume, views: RtkViews) -> RtkViews:
    """Resample each view, in place, to an upright detector. Every ray keeps its place, as the source stays."""
    to_mm = np.diag([*stack.spacing_mm[:2], 1.0])
    to_mm[:2, 2] = stack.origin_mm[:2]
    upright, to_real = views.upright((to_mm @ [*(stack.size[:2] - 1) / 2, 1])[:2])
    rows, columns = np.indices(stack.array.shape[1:])
    pixels = np.stack([columns, rows, np.ones_like(rows)])

    def resample(view: int) -> None:
        column, row, factor = np.tensordot(np.linalg.solve(to_mm, to_real[view] @ to_mm), pixels, 1)
        places = [row / factor, column / factor]
        stack.array[view] = ndimage.map_coordinates(stack.array[view], places, order=1, mode="nearest")

    list(threaded_map(resample, range(len(stack.array))))
    return upright


def _require_supported(path: Path, views: RtkViews, stack: Volume) -> None:
    if len(views.angle) != len(stack.array):
        raise InputError(
            f"There are {len(stack.array)} projections, but the geometry describes {len(views.angle)}. "
            "Give the geometry that belongs to this scan."
        )
    if views.tilt_deg > MAX_TILT_DEG or not np.allclose(np.abs(stack.direction), np.eye(3), atol=1e-4):
        raise InputError(f"{path} has a gantry or detector turned by over {MAX_TILT_DEG:g}°, which is not supported.")
    if not (views.to_detector > 0).all():
        raise InputError(f"{path} has parallel rays, which are not supported.")
    if views.radius.any() and (
        not np.allclose(views.radius, views.to_detector)
        or np.ptp(views.source_x - views.offset_x) > 1e-3
        or _is_crooked(views)
    ):
        raise InputError(f"{path} has a curved detector that is tilted or not centred on the source: not supported.")


def _is_crooked(views: RtkViews) -> bool:
    return bool(views.tilt_deg > 0.01 or np.ptp(views.to_detector - views.to_axis) > 0.5)


def read_rtk(projections_path: Path, geometry_path: Path) -> Scan:
    views, stack = read_rtk_views(geometry_path), _read_stack(projections_path)
    require_projection_count(projections_path, stack.array.shape)
    _require_supported(geometry_path, views, stack)
    stack = reorient(stack, np.diag([1, 1, stack.direction[2, 2]]))
    if len(kept := _moving(views)) < len(stack.array):
        views, stack = views.select(kept), stack.with_array(stack.array[kept])
    stack = stack.with_array(stack.array.astype(np.float32, copy=False))
    _require_placed(projections_path, stack, views)
    _repair_dead_pixels(projections_path, stack.array)
    (column_mm, row_mm, _), (u_mm, v_mm, _) = stack.spacing_mm.tolist(), stack.origin_mm
    _make_line_integrals(projections_path, stack.array, -(u_mm + views.offset_x.mean()) / column_mm)
    table_mm = views.source_y if np.ptp(views.source_y) > SAG_MM else np.mean(views.source_y)
    if _is_crooked(views):
        views = _straighten(stack, views)
    geometry = Geometry(
        Detector(stack.array.shape[2], stack.array.shape[1], column_mm, row_mm, bool(views.radius.any())),
        float(views.to_axis.mean()),
        float(views.to_detector.mean()),
        angles_deg=np.unwrap(views.angle, period=360) - 90,
        table_mm=table_mm,
        centre_column=-(u_mm + views.offset_x) / column_mm,
        centre_row=(table_mm - v_mm - views.offset_y) / row_mm,
        source_shift_mm=np.column_stack(
            [views.source_x, views.to_axis - views.to_axis.mean(), views.source_y - table_mm]
        ),
    )
    return Scan(stack.array, geometry)
