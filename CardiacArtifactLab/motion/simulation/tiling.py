"""A spectral filter that varies in space, applied in overlapping tiles."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ...core.parallel import threaded_map
from ...core.progress import Progress
from ...core.volume import Volume
from ..physics.spectrum import BlockSpectrum

# Streaks run far within a slice, but anatomy crosses only a few slices.
CONTEXT_MM = np.array([24.0, 24.0, 3.0])


class Tiling:
    """Nodes on a lattice near some points, for some slices. Each node's filter fades linearly into its neighbours'."""

    def __init__(
        self, volume: Volume, slices: slice, points_mm: np.ndarray, step_mm: Sequence[float], reach_mm: float
    ) -> None:
        self._volume, self._slices = volume, range(len(volume.array))[slices]
        self._step = np.maximum(np.rint(np.array(step_mm) / volume.spacing_mm), 1).astype(int)
        axes = [np.arange(0, count + step - 1, step) for count, step in zip(volume.size, self._step, strict=True)]
        axes[2] = axes[2][
            (axes[2] > self._slices.start - self._step[2]) & (axes[2] < self._slices.stop + self._step[2])
        ]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        self._nodes = nodes[KDTree(points_mm).query(volume.to_mm(nodes))[0] < reach_mm]
        self.nodes_mm = volume.to_mm(self._nodes)
        wanted = np.ceil(2 * (self._step + (CONTEXT_MM + max(step_mm) - np.array(step_mm)) / volume.spacing_mm)).astype(
            int
        )
        self._size = np.array([fft.next_fast_len(count, real=True) for count in wanted])
        self.spectrum = BlockSpectrum(self._size[::-1].tolist(), volume.spacing_mm.tolist())

    def change(self, filter_at: Callable[[int], np.ndarray], progress: Progress, step: str) -> np.ndarray:
        """What the filters, given by node number, add to the slices."""
        array, size = self._volume.array, self._volume.size
        x, y, z = (1 - np.abs(np.arange(1 - count, count, dtype=np.float32)) / count for count in self._step.tolist())
        tent = z[:, None, None] * y[:, None] * x
        core = [range(half - count + 1, half + count) for half, count in zip(self._size // 2, self._step, strict=True)]

        def tile(number: int) -> np.ndarray:
            start = self._nodes[number] - self._size // 2
            low, high = np.clip(start, 0, size - 1), np.minimum(start + self._size, size)
            block = array[low[2] : high[2], low[1] : high[1], low[0] : high[0]]
            block = np.pad(block, np.stack([low - start, start + self._size - high], axis=1)[::-1], mode="edge")
            slices = self.spectrum.slices(self.spectrum.of(block) * (filter_at(number) - 1), core[2])
            return slices[:, core[1].start : core[1].stop, core[0].start : core[0].stop] * tent

        total = np.zeros((size + 3 * self._step)[::-1], np.float32)
        for number, weighted in enumerate(threaded_map(tile, range(len(self._nodes)))):
            i, j, k = self._nodes[number]
            total[k : k + len(z), j : j + len(y), i : i + len(x)] += weighted
            progress(number / len(self._nodes), step)
        i, j, k = self._step - 1
        return total[k + self._slices.start : k + self._slices.stop, j : j + size[1], i : i + size[0]]
