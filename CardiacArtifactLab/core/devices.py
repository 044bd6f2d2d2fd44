"""Where the work is done. The networks reach a GPU through PyTorch, and the projectors through CuPy."""

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError, require_choice, warn

if TYPE_CHECKING:
    import torch

DEVICES = ("auto", "cpu", "cuda", "mps")
"""Apple's GPU, mps, has never run here, so auto does not choose it."""


def _run_first_kernel() -> None:
    import torch

    (torch.ones(1, device="cuda") + 1).cpu()


def _gpu_fault() -> str | None:
    """PyTorch reports a GPU as available even if it has no kernels for that card."""
    try:
        _run_first_kernel()
    except RuntimeError as error:
        return str(error).partition("\n")[0]
    return None


def cupy_advice() -> str:
    """CuPy has to be built for the same CUDA as PyTorch, since the two share their libraries."""
    import torch

    if not torch.version.cuda:
        return "Install a CUDA build of PyTorch, and then CuPy for the same CUDA version."
    package = f"cupy-cuda{torch.version.cuda.split('.')[0]}x[ctk]"
    return f'Run pip install "{package}", or in Slicer slicer.util.pip_install("{package}").'


def network_device(device: str) -> "torch.device":
    import torch  # Slicer lists the devices before PyTorch is installed.

    require_choice("device", device, DEVICES)
    try:
        torch.from_numpy(np.zeros(1))
    except RuntimeError as error:
        raise InputError(
            f"PyTorch {torch.__version__} does not work with NumPy {np.__version__}. Update PyTorch; on an Intel Mac, "
            'run pip install "numpy<2" instead, or in Slicer slicer.util.pip_install("numpy<2") and restart.'
        ) from error
    if device == "mps":
        if not torch.backends.mps.is_available():
            raise InputError("PyTorch finds no Apple GPU. Use the device auto or cpu.")
        return torch.device("mps")
    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("PyTorch finds no CUDA GPU. Use the CPU, or install a CUDA build of PyTorch.")
    if device == "cpu" or not torch.cuda.is_available():
        return torch.device("cpu")
    if (fault := _gpu_fault()) is None:
        return torch.device("cuda")
    cause, remedy = f"PyTorch cannot use this GPU ({fault})", "An older card needs a PyTorch built for an older CUDA."
    if device == "cuda":
        raise InputError(f"{cause}. Use the CPU. {remedy}")
    warn(f"{cause}, so the CPU was used instead. {remedy}")
    return torch.device("cpu")


def projector_gpu(device: str) -> ModuleType | None:
    """CuPy, if the projectors are to use it: when it is asked for, or when `device` is auto and it finds a GPU."""
    require_choice("device", device, DEVICES)
    if device in ("auto", "cuda"):
        try:
            import cupy

            if cupy.is_available():
                return cupy
        except (ImportError, RuntimeError):
            pass
    if device == "cuda":
        raise InputError(f"Projecting on a GPU needs CuPy and a CUDA device. {cupy_advice()} Or use the CPU.")
    return None


def projector_device(networks_on: str) -> str:
    """Where to project for networks on a device: a GPU that torch can use may still lack CuPy."""
    return "cpu" if networks_on == "cpu" else "auto"


def simulation_device(device: str) -> str:
    """Where a simulation projects. Asking for a GPU that only PyTorch can use is no error."""
    if device == "cuda" and projector_gpu("auto") is None:
        network_device(device)
        warn(f"Projecting on the GPU needs CuPy, so the CPU was used. {cupy_advice()}")
        return "cpu"
    return device
