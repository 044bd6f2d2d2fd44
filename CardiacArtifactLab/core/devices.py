"""Where the work is done. The networks reach a GPU through PyTorch, and the projectors through CuPy."""

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError, require_choice, warn

if TYPE_CHECKING:
    import torch

DEVICES = ("auto", "cpu", "cuda", "mps")
"""Apple's GPU, mps, has never run here, so auto does not choose it."""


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
    return torch.device("cuda" if device != "cpu" and torch.cuda.is_available() else "cpu")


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
        raise InputError("Projecting on a GPU needs CuPy and a CUDA device. Install the extra `cuda`, or use the CPU.")
    return None


def projector_device(networks_on: str) -> str:
    """Where to project for networks on a device: a GPU that torch can use may still lack CuPy."""
    return "cpu" if networks_on == "cpu" else "auto"


def simulation_device(device: str) -> str:
    """Where a simulation projects. Asking for a GPU that only PyTorch can use is no error."""
    if device == "cuda" and projector_gpu("auto") is None:
        network_device(device)
        warn("Projecting on the GPU needs CuPy, so the CPU was used. Install the extra `cuda`.")
        return "cpu"
    return device
