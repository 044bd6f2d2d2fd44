"""DyPAR+'s lead modeling: from the shadows in half a turn, where the leads were at its middle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import ndimage

from ..anatomy.resampling import regridded
from ..core.geometry import Geometry
from ..core.progress import Progress
from ..core.scan import Scan
from ..core.volume import Volume, crop_around
from ..ct.backends import choose_backend
from ..ct.operators import BackProjector
from ..ct.rebinning import find_sweeps
from ..learning.inference import Networks
from .networks import MODELING_SLICES, MODELING_TASK, ModelingNet
from .partial_angles import OFFSETS_DEG, VIEWS_PER_PART, partial_back_projections
from .shadows import Shadows, masks_of

BLOCK_SLICES = 16
COARSE_MM, SEARCH_PIXELS, CONTEXT_MM = 2.5, 7, 12.0


@dataclass(frozen=True, eq=False)
class _HalfTurn:
    geometry: Geometry
    masks: np.ndarray

    def sees(self, grid: Volume, device: str) -> np.ndarray:
        """The partial field of view: the voxels that are in the beam throughout."""
        few = self.geometry.select(np.linspace(0, len(self.masks) - 1, 7).astype(int))
        return BackProjector(few, grid, choose_backend(device))(np.ones(few.shape, np.float32)) > 6.9


def _half_turn_views(scan: Scan, shadows: Shadows, phase_percent: float | None) -> Iterator[np.ndarray]:
    """Gated, the half turn around the phase in each beat; ungated, one every 45°."""
    times_s = scan.geometry.times_s
    for sweep in find_sweeps(scan.geometry):
        first, last = sweep.angles[0] + np.pi / 2, sweep.angles[-1] - np.pi / 2
        if phase_percent is None or scan.ecg is None or times_s is None:
            middles = (
                np.linspace(first, last, 2 * int((last - first) / (np.pi / 2)) + 3)[1:-1]
                if last > first
                else np.zeros(0)
            )
        else:
            nearest = np.abs(times_s[sweep.views] - scan.ecg.times_of(phase_percent / 100)[:, None]).argmin(axis=1)
            middles = sweep.angles[nearest][(sweep.angles[nearest] >= first) & (sweep.angles[nearest] <= last)]
        for middle in middles:
            places = np.interp(middle + np.radians(OFFSETS_DEG), sweep.angles, np.arange(len(sweep.views)))
            views = sweep.views[np.rint(places).astype(int)]
            if sum(view in shadows for view in views.tolist()) > len(views) - VIEWS_PER_PART:
                yield views


def _candidates_mm(turn: _HalfTurn, grid: Volume, device: str) -> np.ndarray:
    """The places that most views shade, allowing for motion."""
    coarse = regridded(grid, (COARSE_MM,) * 3)
    widened = ndimage.maximum_filter(turn.masks[::3], (1, SEARCH_PIXELS, SEARCH_PIXELS))
    shaded = BackProjector(turn.geometry.select(slice(0, None, 3)), coarse, choose_backend(device))(widened)
    return coarse.to_mm(np.argwhere(shaded > 0.6 * len(widened))[:, ::-1])


def model_leads(
    scan: Scan,
    shadows: Shadows,
    grid: Volume,
    phase_percent: float | None,
    networks: Networks,
    device: str,
    progress: Progress,
) -> np.ndarray:
    """The probability of a lead on `grid`: gated, the mean over the beats that see a voxel; ungated, block by block."""
    probability, reach = np.zeros(grid.array.shape, np.float32), MODELING_SLICES // 2
    turns = [
        _HalfTurn(scan.geometry.select(views), masks_of(shadows, views, scan))
        for views in _half_turn_views(scan, shadows, phase_percent)
    ]
    if np.ptp(scan.geometry.table_mm) < 0.5 and phase_percent is None:
        turns = turns[len(turns) // 2 :][:1]
    candidates_mm = np.concatenate([np.zeros((0, 3)), *(_candidates_mm(turn, grid, device) for turn in turns)])
    heights = grid.to_index(candidates_mm)[:, 2]
    for first in range(0, len(probability), BLOCK_SLICES):
        progress(first / len(probability), "Modeling the leads")
        count = min(BLOCK_SLICES, len(probability) - first)
        near = np.abs(heights - first - (count - 1) / 2) < count / 2 + COARSE_MM / grid.spacing_mm[2]
        if not near.any():
            continue
        box = crop_around(grid, candidates_mm[near], CONTEXT_MM)
        (x, y, _), (_, rows, columns) = np.rint(grid.to_index(box.origin_mm)).astype(int), box.array.shape
        block = replace(
            box,
            array=np.empty((count + 2 * reach, rows, columns), np.float32),
            origin_mm=grid.to_mm([x, y, first - reach]),
        )
        height_mm = block.to_mm((block.size - 1) / 2)[2]
        nearest = min(turns, key=lambda turn: abs(turn.geometry.table_mm.mean() - height_mm))
        total, seen = np.zeros((2, count, rows, columns), np.float32)
        for turn in [nearest] if phase_percent is None else turns:
            if (visible := turn.sees(block, device)[reach:-reach]).any():
                parts = torch.from_numpy(partial_back_projections(turn.masks, turn.geometry, block, device))
                total += visible * networks.mean(MODELING_TASK, ModelingNet, parts[None])[0, :, 0].sigmoid().numpy()
                seen += visible
        probability[first : first + count, y : y + rows, x : x + columns] = total / np.maximum(seen, 1)
    return probability
