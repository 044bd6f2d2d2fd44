"""Oriented patches, cross-sections and straightened vessels cut from a volume."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.centerline import tangents
from ..core.kernels import kernel
from ..core.lanes import LANES, counting
from ..core.trilinear import add_located, locate, readable, room_for
from ..core.volume import AIR_HU, Volume


@kernel
def _fill(voxels: np.ndarray, corners: np.ndarray, steps: np.ndarray, patches: np.ndarray) -> None:
    flat, width, at = patches.reshape(-1), patches.shape[3], 0
    places = room_for(width)
    for n, k, j in np.ndindex(patches.shape[:3]):
        x = corners[n, 0] + steps[n, 0, 1] * j + steps[n, 0, 2] * k
        y = corners[n, 1] + steps[n, 1, 1] * j + steps[n, 1, 2] * k
        z = corners[n, 2] + steps[n, 2, 1] * j + steps[n, 2, 2] * k
        for first in range(0, width, LANES):
            i = counting() + first
            locate(places, first, voxels.shape, x + steps[n, 0, 0] * i, y + steps[n, 1, 0] * i, z + steps[n, 2, 0] * i)
        add_located(flat, at, width, voxels, places, 1)
        at += width


class Sampler:
    """Trilinear sampling of one volume. Its border continues outward, and padding reads as `floor`."""

    def __init__(self, volume: Volume, floor: float = AIR_HU) -> None:
        self.volume = volume.with_array(np.maximum(volume.array, floor, dtype=np.float32, order="C"))

    def patches(
        self, centres_mm: np.ndarray, frames: np.ndarray, shape: Sequence[int], spacing_mm: ArrayLike
    ) -> np.ndarray:
        """Patches `[n, *shape]`. The columns of `frames[n]` are a patch's x, y and z axes; spacing is x, y, z."""
        volume = self.volume
        steps = volume.direction.T @ frames * np.asarray(spacing_mm) / volume.spacing_mm[:, None]
        corners = volume.to_index(centres_mm) - steps @ (np.array(shape[::-1]) - 1) / 2
        patches = np.zeros((len(corners), *shape), np.float32)
        _fill(readable(volume.array), np.ascontiguousarray(corners), np.ascontiguousarray(steps), patches)
        return patches


def _across(tangent: np.ndarray, hint: np.ndarray) -> np.ndarray:
    x = hint - tangent * (hint @ tangent)
    if np.linalg.norm(x) < 1e-3:
        x = np.cross(tangent, np.eye(3)[np.abs(tangent).argmin()])
    return np.asarray(x / np.linalg.norm(x))


def frame_around(tangent: np.ndarray, hint: np.ndarray) -> np.ndarray:
    """A right-handed frame whose z is `tangent` and whose x is closest to `hint`."""
    x = _across(tangent, hint)
    return np.stack([x, np.cross(tangent, x), tangent], axis=1)


def vessel_frames(points_mm: np.ndarray) -> np.ndarray:
    """Cross-section frames that follow evenly spaced points without twisting."""
    along, across = tangents(points_mm), [np.array([1.0, 0.0, 0.0])]
    for tangent in along:
        across.append(_across(tangent, across[-1]))
    return np.stack([across[1:], np.cross(along, across[1:]), along], axis=2)


def axial_frames(angles_deg: np.ndarray) -> np.ndarray:
    """Frames turned about z, from +x toward +y."""
    cos, sin = np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))
    zero = np.zeros_like(cos)
    return np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], axis=-1).reshape(-1, 3, 3)
