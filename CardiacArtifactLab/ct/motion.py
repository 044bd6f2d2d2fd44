"""Motion during a scan, and projecting an object that has it."""

from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.volume import Volume
from .backends import packed
from .cpu.backend import CpuBackend
from .differentiable import apply
from .operators import Projector


@dataclass(frozen=True, eq=False)
class Motion:
    """In each view, the tissue of a voxel is displaced by `amplitudes[view, term] @ fields_mm[term, axis, z, y, x]`."""

    fields_mm: np.ndarray
    amplitudes: np.ndarray

    def kernel_fields(self, geometry: Geometry, grid: Volume) -> np.ndarray:
        """The fields as `[y, x, term, axis, z]`."""
        if self.fields_mm.shape[1:] != (3, *grid.array.shape) or self.amplitudes.shape != (
            geometry.shape[0],
            len(self.fields_mm),
        ):
            raise InputError(
                "The motion does not fit the scan: give fields on the output grid and amplitudes per view."
            )
        return packed(self.fields_mm.transpose(3, 4, 0, 1, 2))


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
    array: torch.Tensor, grid: Volume, geometry: Geometry, motion: Motion, backend: CpuBackend, step_mm: float = 0.3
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
