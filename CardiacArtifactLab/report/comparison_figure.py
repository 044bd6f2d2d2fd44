"""The picture of a correction: some planes before, after, and their difference."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..core.volume import AIR_HU, Volume, reorient

DIFFERENCE_HU = 200


def _strongest_slices(before: Volume, after: Volume, count: int) -> list[int]:
    """The upright slices that changed most, one from each of `count` parts of those that changed."""
    pairs = zip(reorient(before).array, reorient(after).array, strict=True)
    change = np.array(
        [np.abs(np.subtract(new, old, dtype=np.float32)).clip(max=DIFFERENCE_HU).mean() for old, new in pairs]
    )
    changed = np.flatnonzero(change) if change.any() else np.array([len(change) // 2])
    return [int(part[change[part].argmax()]) for part in np.array_split(changed, min(count, len(changed)))]


def comparison_figure(
    before: Volume, after: Volume, planes: Mapping[str, tuple[int, int]], window_hu: tuple[int, int]
) -> Figure:
    """A row for each of `planes`: an upright array axis, 0 for axial or 1 for coronal, and an index along it."""
    before, after = reorient(before), reorient(after)
    extent_mm = before.size * before.spacing_mm
    heights = [extent_mm[1 + axis] / extent_mm[0] for axis, _ in planes.values()]
    figure = Figure(figsize=(11, 0.4 + min(3.3 * sum(heights), 16)), layout="constrained")
    grid = figure.subplots(
        len(planes), 3, squeeze=False, height_ratios=heights, subplot_kw={"xticks": [], "yticks": []}
    )
    for row, (label, (axis, index)) in zip(grid, planes.items(), strict=True):
        old, new = (
            np.maximum(volume.array.take(index, axis), AIR_HU, dtype=np.float32)[:: 1 - 2 * axis]
            for volume in (before, after)
        )
        aspect = before.spacing_mm[1 + axis] / before.spacing_mm[0]
        row[0].set_ylabel(label)
        for axes, plane in zip(row, (old, new), strict=False):
            axes.imshow(plane, "gray", clim=window_hu, aspect=aspect)
        difference = row[2].imshow(new - old, "RdBu_r", clim=(-DIFFERENCE_HU, DIFFERENCE_HU), aspect=aspect)
    for axes, title in zip(grid[0], ("Before", "After", "After minus before"), strict=True):
        axes.set_title(title)
    figure.colorbar(difference, ax=grid[:, 2], label="HU", shrink=0.6)
    return figure


def axial_planes(before: Volume, after: Volume, count: int) -> dict[str, tuple[int, int]]:
    upright = reorient(before)
    return {
        f"z = {upright.to_mm([0, 0, n])[2]:.1f} mm": (0, n) for n in reversed(_strongest_slices(before, after, count))
    }
