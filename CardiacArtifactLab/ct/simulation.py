"""Scanning a volume, still or moving."""

import numpy as np
import torch
from torch.nn import functional

from ..core.ecg import Ecg
from ..core.geometry import Geometry
from ..core.scan import WATER_PER_MM, Scan
from ..core.volume import Volume, reorient
from .backends import Backend, choose_backend, packed
from .differentiable import apply
from .motion import Motion
from .operators import Projector


def _moved(array: torch.Tensor, grid: Volume, displacement_mm: np.ndarray) -> torch.Tensor:
    """The array after its tissue has moved. The field is inverted by fixed-point iteration."""
    unit = torch.tensor(2 / (grid.size * grid.spacing_mm), dtype=torch.float32)
    field = (torch.from_numpy(packed(displacement_mm)) * unit[:, None, None, None])[None]
    here = functional.affine_grid(torch.eye(3, 4)[None], [1, 1, *array.shape], align_corners=False)
    source = here - field.movedim(1, -1)
    for _ in range(2):
        source = here - functional.grid_sample(field, source, padding_mode="border", align_corners=False).movedim(1, -1)
    return functional.grid_sample(array[None, None], source.to(array), padding_mode="border", align_corners=False)[0, 0]


def project_moving(
    array: torch.Tensor, grid: Volume, geometry: Geometry, motion: Motion, backend: Backend, step_mm: float = 0.3
) -> torch.Tensor:
    """Line integrals of a moving object, differentiable in `array`.

    The object is deformed anew whenever it has moved by `step_mm`, and the views between blend two such frames.
    """
    motion.kernel_fields(geometry, grid)
    reach_mm = np.linalg.norm(motion.fields_mm, axis=1).max(axis=(1, 2, 3))
    travelled_mm = np.concatenate([[0], np.cumsum(np.abs(np.diff(motion.amplitudes, axis=0)) @ reach_mm)])
    frames = np.unique([*np.unique(travelled_mm // step_mm, return_index=True)[1], len(travelled_mm) - 1])
    projections = array.new_zeros(geometry.shape)
    for frame in frames:
        shares = np.interp(np.arange(len(travelled_mm)), frames, frames == frame)
        views = np.flatnonzero(shares)
        moved = _moved(array, grid, np.tensordot(motion.amplitudes[frame], motion.fields_mm, 1))
        part = apply(Projector(geometry.select(views), grid, backend), moved)
        projections[views] += part * torch.from_numpy(shares[views, None, None]).to(part)
    return projections


def simulate_scan(
    volume: Volume, geometry: Geometry, *, motion: Motion | None = None, ecg: Ecg | None = None, device: str = "auto"
) -> Scan:
    """Project a volume into noise-free line integrals, without scatter or beam hardening.

    Args:
        volume: The patient in HU. The gantry turns around x = y = 0.
        geometry: The views to measure, such as from a `Scanner`.
        motion: How the tissue moves. Its fields lie on the grid of `volume`, whose axes must then be LPS.
        ecg: The heartbeats to store with the scan, for gating it later.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.

    Returns:
        The raw scan.

    Example:
        >>> block = cal.Volume(np.zeros((4, 8, 8)), spacing_mm=(5, 5, 5))
        >>> cal.simulate_scan(block, cal.HALCYON.circular(arc_deg=10)).projections.shape
        (20, 76, 320)
    """
    grid, backend = volume if motion else reorient(volume), choose_backend(device)
    attenuation = packed(np.maximum(grid.array / 1000 + 1, 0) * WATER_PER_MM)
    if motion is None:
        return Scan(Projector(geometry, grid, backend)(attenuation), geometry, ecg)
    return Scan(project_moving(torch.from_numpy(attenuation), grid, geometry, motion, backend).numpy(), geometry, ecg)
