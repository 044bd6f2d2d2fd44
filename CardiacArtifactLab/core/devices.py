"""Where the work is done. The networks reach a GPU through PyTorch, and the projectors through CuPy."""

from types import ModuleType
from typing import TYPE_CHECKING

from .errors import InputError, require_choice

if TYPE_CHECKING:
    import torch

DEVICES = ("auto", "cpu", "cuda")


def network_device(device: str) -> "torch.device":
    import torch  # Slicer lists the devices before PyTorch is installed.

    require_choice("device", device, DEVICES)
    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("PyTorch finds no CUDA GPU. Use the CPU, or install a CUDA build of PyTorch.")
    return torch.device("cuda" if device != "cpu" and torch.cuda.is_available() else "cpu")


def projector_gpu(device: str) -> ModuleType | None:
    """CuPy, if the projectors are to use it: when it is asked for, or when `device` is auto and it finds a GPU."""
    require_choice("device", device, DEVICES)
    if device != "cpu":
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
