"""The projectors of a device, and laying data out for them."""

import numpy as np

from ..core.devices import cupy_advice, projector_gpu
from ..core.errors import InputError, warn
from ..core.geometry import Geometry
from ..core.volume import Volume
from .cpu.backend import CpuBackend
from .cuda.backend import CudaBackend

Backend = CpuBackend | CudaBackend


def choose_backend(device: str) -> Backend:
    if cupy := projector_gpu(device):
        try:
            return CudaBackend(cupy)
        except Exception as error:  # CuPy's errors for a missing compiler, library or driver share no base class.
            warn(
                f"The CUDA kernels could not be compiled ({type(error).__name__}), so the CPU was used instead. "
                + cupy_advice()
            )
    return CpuBackend()


def packed(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)


def grid_vector(grid: Volume, border: int = 0) -> np.ndarray:
    if not np.allclose(grid.direction, np.eye(3), atol=1e-4):
        raise InputError("Projection needs a volume whose axes are LPS. Reorient or resample it first.")
    return packed(np.concatenate([grid.origin_mm - border * grid.spacing_mm, grid.spacing_mm]))


def pixel_vector(geometry: Geometry) -> np.ndarray:
    return packed(np.array([geometry.detector.column_mm, geometry.detector.row_mm, geometry.detector.curved]))


def columns_of(grid: Volume) -> np.ndarray:
    """An empty volume in the kernels' order, `[y, x, z]`."""
    depth, height, width = grid.array.shape
    return np.zeros((height, width, depth), np.float32)


def with_border(projections: np.ndarray, extend_rows: bool = False) -> np.ndarray:
    """Projections in the kernels' order with a border of zeros, or of their outer rows repeated."""
    views, rows, columns = projections.shape
    image = np.zeros((views, columns + 2, rows + 2), np.float32)
    image[:, 1:-1, 1:-1] = projections.transpose(0, 2, 1)
    if extend_rows:
        image[:, :, 0], image[:, :, -1] = image[:, :, 1], image[:, :, -2]
    return image
