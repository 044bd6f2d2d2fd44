"""The part of a scan around its vessels, in the frame that the motion model assumes: slices stacked along z."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...anatomy.sampling import Sampler
from ...core.centerline import Centerline, keep_inside
from ...core.changes import add_in_place
from ...core.errors import warn
from ...core.padding import padding_of
from ...core.volume import AIR_HU, Volume, crop_around, reorient, require_hounsfield, slab, slice_thickness_mm

MARGIN_MM = 32.0
STEP_MM = 1.0
THICK_SLICE_MM = 2.05
MAX_TILT_DEG = 5.0


def _without_padding(array: np.ndarray, padding: np.ndarray) -> np.ndarray:
    """A float copy in which the image continues past the field of view, whose edge never moved and must not ring."""
    filled = np.maximum(array, AIR_HU, dtype=np.float32, order="C")
    known, nearest = np.zeros(array.shape[1:], bool), None
    for plane, outside in zip(filled, padding, strict=True):
        if 0.005 < outside.mean() < 1:
            if nearest is None or not np.array_equal(outside, known):
                known = outside
                nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
            plane[:] = plane[tuple(nearest)]
    return filled


def checked_lines(volume: Volume, centerlines: Sequence[Centerline]) -> list[Centerline]:
    require_hounsfield(volume)
    return keep_inside(volume, centerlines)


class UprightScan:
    """`volume` and `centerlines` are in LPS turned by `rotation`, which is the identity unless the scan is oblique.

    It takes `checked_lines`, and works within the upright `slices` of the original. The crop includes `also_mm`.
    """

    def __init__(
        self,
        original: Volume,
        inside: Sequence[Centerline],
        crop: bool = True,
        slices: slice = slice(None),
        also_mm: np.ndarray | None = None,
    ) -> None:
        self._margin_mm, self._slices = MARGIN_MM if crop else np.inf, slices
        self._original, self._all_points_mm = (
            original,
            np.concatenate([*(line.points_mm for line in inside), np.zeros((0, 3)) if also_mm is None else also_mm]),
        )
        region = self._region(original)
        self.rotation = region.direction
        self.turn_deg = float(np.degrees(np.arctan2(self.rotation[1, 0], self.rotation[0, 0])))
        first = round(reorient(original).to_index(region.origin_mm)[2])
        at = slice(first, first + len(region.array))
        self._padding = self._cropped(slab(reorient(original), at).with_array(padding_of(original, at))).array
        array = _without_padding(region.array, self._padding)
        self.volume = Volume(array, region.spacing_mm, region.origin_mm @ self.rotation)
        corners_mm = original.to_mm(np.outer([0, 1], original.size) - 0.5) @ self.rotation
        self.height_range_mm = sorted(corners_mm[:, 2].tolist())
        self._follow(inside)

    def _follow(self, lines: Sequence[Centerline]) -> None:
        self.centerlines = [Centerline(line.name, line.points_mm @ self.rotation) for line in lines]
        self.stations_mm = [line.resampled(STEP_MM).points_mm for line in self.centerlines]

    def along(self, lines: Sequence[Centerline]) -> "UprightScan":
        """The same crop with other centerlines, which lie within it."""
        (scan := copy(self))._follow(lines)
        return scan

    def _region(self, volume: Volume) -> Volume:
        return self._cropped(slab(reorient(volume), self._slices))

    def _cropped(self, upright: Volume) -> Volume:
        return crop_around(upright, self._all_points_mm, self._margin_mm)

    def warn_about_limits(self) -> None:
        if (slice_mm := slice_thickness_mm(self._original)) > THICK_SLICE_MM:
            warn(
                f"The slices are {slice_mm:g} mm thick, too thick to resolve coronaries, so scores and corrections "
                "are unreliable. Use a reconstruction of 2 mm or thinner, and best under 1 mm."
            )
        if (tilt_deg := np.degrees(np.arccos(min(self.rotation[2, 2], 1)))) > MAX_TILT_DEG:
            warn(
                f"The slices are tilted {tilt_deg:.0f}° from axial and are taken to be the scanner's own. "
                "If the volume was reformatted, use the original axial series."
            )

    def to_lps(self, vectors_mm: np.ndarray) -> np.ndarray:
        return vectors_mm @ self.rotation.T

    def original_plus(self, change_hu: np.ndarray, result: Volume | None = None) -> Volume:
        """An earlier `result` or a copy of the original, plus a change on `volume`'s grid. Type and padding stay."""
        result = result or self._original.with_array(self._original.array.copy())
        add_in_place(self._region(result).array, change_hu, self._padding)
        return result


def smooth_sampler(volume: Volume) -> Sampler:
    """A sampler that first refines coarse voxels cubically, since the networks read linear facets as streaks."""
    for axis in range(3):
        while volume.spacing_mm[2 - axis] > 0.85 and volume.array.shape[axis] > 1:
            array = np.repeat(volume.array, 2, axis)
            between = ndimage.correlate1d(volume.array, np.array([-1, 9, 9, -1]) / 16, axis, mode="nearest", origin=-1)
            np.moveaxis(array, axis, 0)[1::2] = np.moveaxis(between, axis, 0)
            volume = replace(volume, array=array, spacing_mm=volume.spacing_mm / (1 + np.eye(3)[2 - axis]))
    return Sampler(volume)
