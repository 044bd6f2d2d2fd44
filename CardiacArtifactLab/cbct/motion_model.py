"""Breathing as two smooth fields that two signals scale, and the step that improves all four."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..anatomy.resampling import regridded
from ..core.volume import Volume
from ..ct.backends import packed
from .moving_scanner import Wishes

KNOT_MM = 16.0
STIFFNESS = np.outer([1, 4], [4, 4, 1])[..., None]
"""The price of strain, by field and axis. The second field only adds to the first, and breathing is mostly along z."""
RESTING = np.array([0.01, 0.004, 0])[:, None]
"""The price of moving at all, against that of strain. Without it, still edges sway to fit their blur."""
SLIDING_STRAIN, SWEEPS, LONGEST_STEP_MM = 0.1, 30, 0.4
CAUTION = 8.0
"""An edge may be seen only during a deep breath, and then pulls this many times harder than on average."""
SIGNAL_STEP, DRIFT_DECAY = 0.15, 0.1
DIAPHRAGM_PERCENT = 0.5
"""The share of the knots that lie on the domes."""


def _hats(grid: Volume, knots: Volume) -> list[np.ndarray]:
    """Along y, x and z, the matrices `[voxel, knot]` of linear interpolation."""
    hats = []
    for axis in (1, 0, 2):
        at_mm = grid.origin_mm[axis] + np.arange(grid.size[axis]) * grid.spacing_mm[axis] - knots.origin_mm[axis]
        at = np.clip(at_mm / knots.spacing_mm[axis], 0, knots.size[axis] - 1)
        hats.append(packed(np.maximum(1 - np.abs(at[:, None] - np.arange(knots.size[axis])), 0)))
    return hats


def _through(values: np.ndarray, along_y: np.ndarray, along_x: np.ndarray, along_z: np.ndarray) -> np.ndarray:
    """`[y, x, ..., z]` with each axis multiplied by its matrix."""
    rest = values.shape[2:-1]
    grows = len(along_z) > values.shape[-1]
    flat = (values.reshape(-1, values.shape[-1]) @ along_z.T if grows else values).reshape(*values.shape[:2], -1)
    flat = along_x @ (along_y @ flat.reshape(len(flat), -1)).reshape(len(along_y), values.shape[1], -1)
    flat = flat if grows else flat.reshape(-1, values.shape[-1]) @ along_z.T
    return np.asarray(flat.reshape(len(along_y), len(along_x), *rest, len(along_z)))


def _neighbours(values: np.ndarray, links: list[np.ndarray]) -> np.ndarray:
    """The weighted sum of each knot's six neighbours."""
    total = np.zeros_like(values)
    for axis, link in zip((0, 1, 4), links, strict=True):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        total[low] += link * values[high]
        total[high] += link * values[low]
    return total


@dataclass(frozen=True, eq=False)
class MotionModel:
    """`fields_mm[y, x, term, axis, z]` lie on `knots`, and `signals[frame, term]` have a mean of zero.

    In a frame, a place shows the tissue that lies the weighted sum of the fields away from it in the mean state.
    """

    knots: Volume
    fields_mm: np.ndarray
    signals: np.ndarray
    arc_deg: float

    @classmethod
    def at_rest(cls, grid: Volume, signal: np.ndarray, arc_deg: float) -> "MotionModel":
        """The second signal starts as the rate of the first, since tissue returns by another path than it went."""
        knots, signals = (
            regridded(grid, [KNOT_MM] * 3),
            np.column_stack([signal, np.gradient(ndimage.gaussian_filter1d(signal, 2, mode="nearest"))]),
        )
        signals = (signals - signals.mean(axis=0)) / (signals.std(axis=0) + 1e-9)
        return cls(knots, np.zeros((*knots.size[[1, 0]], 2, 3, knots.size[2]), np.float32), signals, arc_deg)

    @property
    def reach_mm(self) -> np.ndarray:
        """For each field, how far it moves the twentieth of the places that it moves most."""
        return np.asarray(np.percentile(np.linalg.norm(self.fields_mm, axis=3), 95, axis=(0, 1, 3)))

    def depths_mm(self, views: int, percent: float = DIAPHRAGM_PERCENT) -> np.ndarray:
        """For each view, how far the `percent` of the places that sink most have sunk."""
        low_mm, high_mm = np.percentile(self.fields_mm[:, :, 0, 2], [percent, 100 - percent])
        return np.asarray(self.signals_for(views)[:, 0] * (high_mm if high_mm > -low_mm else low_mm))

    @property
    def drifts(self) -> np.ndarray:
        """The signals that follow the gantry. Tissue that sways with them looks like still tissue in another place."""
        angles = np.radians(self.arc_deg) * (np.arange(len(self.signals)) + 0.5) / len(self.signals)
        waves = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(waves - waves.mean(axis=0))

    def on(self, grid: Volume) -> np.ndarray:
        """The fields in voxels of `grid`, as `warp` takes them."""
        return packed(_through(packed(self.fields_mm / grid.spacing_mm[:, None]), *_hats(grid, self.knots)))

    def signals_for(self, frames: int) -> np.ndarray:
        """The signals when the scan is divided into another number of frames."""
        wanted, known = ((np.arange(count) + 0.5) / count for count in (frames, len(self.signals)))
        return np.column_stack([np.interp(wanted, known, signal) for signal in self.signals.T])

    def beyond(self, earlier: "MotionModel", share: float) -> "MotionModel":
        fields_mm = self.fields_mm + share * (self.fields_mm - earlier.fields_mm)
        return replace(self, fields_mm=fields_mm, signals=self.signals + share * (self.signals - earlier.signals))

    def improved(
        self, wishes: Wishes, image: np.ndarray, fields: np.ndarray, grid: Volume, strain_price: float
    ) -> "MotionModel":
        """A Gauss-Newton step. Reconstruction undoes projection, so the curvature is that of matching two images."""
        slopes = np.stack([np.gradient(image, axis=axis) for axis in (1, 0, 2)], axis=2)
        pooling, spacing_mm = (
            [hats.T / hats.sum(axis=0).max() for hats in _hats(grid, self.knots)],
            grid.spacing_mm[:, None],
        )
        curvature = _through(np.square(slopes), *pooling)[:, :, None] / spacing_mm**2
        curvature = packed(CAUTION * curvature * np.square(self.signals).mean(axis=0)[:, None, None]) + np.float32(1e-9)
        wanted = packed(_through(wishes.fields, *pooling) / spacing_mm) + curvature * self.fields_mm
        # Large strain costs less than its square, so that the lungs may slide along the ribs.
        strains = (
            np.linalg.norm(np.diff(self.fields_mm, axis=axis), axis=3, keepdims=True) / KNOT_MM for axis in (0, 1, 4)
        )
        price = strain_price * STIFFNESS
        links = [packed(price / np.hypot(1, strain / SLIDING_STRAIN)) for strain in strains]
        fields_mm, diagonal = self.fields_mm, curvature + RESTING * price + _neighbours(np.ones_like(curvature), links)
        for _ in range(SWEEPS):
            fields_mm = (wanted + _neighbours(fields_mm, links)) / diagonal
        fields_mm = self.fields_mm + np.clip(fields_mm - self.fields_mm, -LONGEST_STEP_MM, LONGEST_STEP_MM)
        effects = np.square((fields[::2, ::2] * slopes[::2, ::2, None]).sum(axis=3)).sum(axis=(0, 1, 3)) * 4
        steps = wishes.weights * len(self.signals) / (effects + 0.1 * effects.max() + 1e-9)
        signals = self.signals + np.clip(
            SIGNAL_STEP * ndimage.gaussian_filter1d(steps, 0.8, axis=0, mode="nearest"), -0.15, 0.15
        )
        signals -= signals.mean(axis=0)
        signals -= DRIFT_DECAY * self.drifts @ np.linalg.lstsq(self.drifts, signals, rcond=None)[0]
        scales = signals.std(axis=0) + 1e-9
        return replace(self, fields_mm=packed(fields_mm * scales[:, None, None]), signals=signals / scales)
