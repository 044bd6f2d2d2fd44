"""Where the networks run."""

import torch

from ..core.errors import DEVICES, InputError, require_choice


def choose_device(name: str) -> torch.device:
    require_choice("device", name, DEVICES)
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("PyTorch finds no CUDA GPU. Use the CPU, or install a CUDA build of PyTorch.")
    return torch.device("cuda" if name != "cpu" and torch.cuda.is_available() else "cpu")
