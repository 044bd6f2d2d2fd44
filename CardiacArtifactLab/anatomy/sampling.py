"""Oriented patches, cross-sections and straightened vessels cut from a volume."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.centerline import tangents
from ..core.kernels import kernel
from ..core.volume import AIR_HU, Volume


@kernel
def _trilinear(voxels: np.ndarray, corners: np.ndarray, steps: np.ndarray, patches: np.ndarray) -> None:
    depth, height, width = voxels.shape
    for n in range(len(patches)):
        corner, step = corners[n], steps[n]
        for k, j in np.ndindex(patches.shape[1:3]):
            x_start = corner[0] + step[0, 1] * j + step[0, 2] * k
            y_start = corner[1] + step[1, 1] * j + step[1, 2] * k
            z_start = corner[2] + step[2, 1] * j + step[2, 2] * k
            for i in range(patches.shape[3]):
                x = min(max(x_start + step[0, 0] * i, 0.0), width - 1.0)
                y = min(max(y_start + step[1, 0] * i, 0.0), height - 1.0)
                z = min(max(z_start + step[2, 0] * i, 0.0), depth - 1.0)
                # Unsigned indices spare the check for negative ones.
                x0, y0, z0 = np.uint32(x), np.uint32(y), np.uint32(z)
                x1 = np.uint32(min(x0 + 1, width - 1))
                y1 = np.uint32(min(y0 + 1, height - 1))
                z1 = np.uint32(min(z0 + 1, depth - 1))
                x, y, z = x - x0, y - y0, z - z0
                a = voxels[z0, y0, x0] + x * (voxels[z0, y0, x1] - voxels[z0, y0, x0])
                b = voxels[z0, y1, x0] + x * (voxels[z0, y1, x1] - voxels[z0, y1, x0])
                c = voxels[z1, y0, x0] + x * (voxels[z1, y0, x1] - voxels[z1, y0, x0])
                d = voxels[z1, y1, x0] + x * (voxels[z1, y1, x1] - voxels[z1, y1, x0])
                below, above = a + y * (b - a), c + y * (d - c)
                patches[n, k, j, i] = below + z * (above - below)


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
        patches = np.empty((len(corners), *shape), np.float32)
        _trilinear(volume.array, np.ascontiguousarray(corners), np.ascontiguousarray(steps), patches)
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
