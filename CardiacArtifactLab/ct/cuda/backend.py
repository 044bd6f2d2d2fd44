"""Launching the CUDA kernels. Arrays are copied to the GPU for each call, and the written one back."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from ...core.errors import warn
from ..cpu import wedges
from ..cpu.backend import CpuBackend

THREADS_PER_BLOCK = 256
Method = TypeVar("Method", bound=Callable[..., None])


def source() -> str:
    constants = (f"#define {n} {getattr(wedges, n)}f\n" for n in ("APERTURE_EDGE", "APERTURE_FLOOR", "UNSEEN"))
    return "".join(constants) + Path(__file__).with_name("kernels.cu").read_text(encoding="utf-8")


def _on_cpu_when_full(method: Method) -> Method:
    """CuPy's error is a MemoryError, which would pass for the computer's. Nothing has been written by then."""

    @wraps(method)
    def run(self: "CudaBackend", *arguments: Any, **keywords: Any) -> None:
        try:
            method(self, *arguments, **keywords)
        except MemoryError:
            warn("The GPU ran out of memory, so the CPU was used instead.")
            getattr(CpuBackend(), method.__name__)(*arguments, **keywords)

    return cast(Method, run)


class CudaBackend:
    def __init__(self, cupy: Any) -> None:
        self._cupy, self._module = cupy, cupy.RawModule(code=source())
        self._module.get_function("trace_rays")  # CuPy compiles at the first request.

    def _launch(
        self, name: str, threads: int, arrays: list[np.ndarray], numbers: list[int], written: np.ndarray
    ) -> None:
        on_gpu = [self._cupy.asarray(array) for array in arrays]
        blocks = -(-threads // THREADS_PER_BLOCK)
        self._module.get_function(name)((blocks,), (THREADS_PER_BLOCK,), (*on_gpu, *map(np.int32, numbers)))
        written[:] = self._cupy.asnumpy(
            next(copy for array, copy in zip(arrays, on_gpu, strict=True) if array is written)
        )

    @_on_cpu_when_full
    def trace_rays(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        sums: np.ndarray,
        transpose: bool,
    ) -> None:
        arrays, numbers = [volume, grid, views, pixels, sums], [transpose, *volume.shape, *sums.shape]
        self._launch("trace_rays", sums.size, arrays, numbers, volume if transpose else sums)

    @_on_cpu_when_full
    def back_project(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        image: np.ndarray,
        power: int,
        transpose: bool,
    ) -> None:
        arrays, numbers = [volume, grid, views, pixels, image], [power, transpose, *volume.shape, *image.shape]
        self._launch("back_project", volume.size, arrays, numbers, image if transpose else volume)

    @_on_cpu_when_full
    def back_project_moving(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        pixels: np.ndarray,
        image: np.ndarray,
        fields: np.ndarray,
        amplitudes: np.ndarray,
    ) -> None:
        arrays = [volume, grid, views, pixels, image, fields, amplitudes]
        self._launch("back_project_moving", volume.size, arrays, [fields.shape[2], *volume.shape, *image.shape], volume)

    @_on_cpu_when_full
    def back_project_wedges(
        self,
        volume: np.ndarray,
        grid: np.ndarray,
        views: np.ndarray,
        starts: np.ndarray,
        offsets: np.ndarray,
        image: np.ndarray,
        fields: np.ndarray,
        amplitudes: np.ndarray,
    ) -> None:
        arrays = [volume, grid, views, starts, offsets, image, fields, amplitudes]
        numbers = [fields.shape[2], len(starts) - 1, *volume.shape, *image.shape]
        self._launch("back_project_wedges", volume.size, arrays, numbers, volume)
