"""Reduced precision where it is faster, and plain arithmetic where the fast kernels fail."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import torch


def fast_precision(device: torch.device) -> AbstractContextManager[Any]:
    """Compute in bfloat16 on processors that have instructions for it. Others would emulate it slowly."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)() and torch.backends.mkldnn.enabled
    return torch.autocast("cpu", torch.bfloat16, enabled=bool(native) and device.type == "cpu")


def is_reduced(features: torch.Tensor) -> bool:
    """Whether a layer would compute on them in less than float32. No one call asks that in every PyTorch."""
    return (features.new_ones(1, 1) @ features.new_ones(1, 1)).dtype != torch.float32


@contextmanager
def plain_kernels() -> Iterator[None]:
    """Compute in float32, without the kernels that oneDNN picks for the processor."""
    backend: Any = torch.backends.mkldnn
    before, backend.enabled = backend.enabled, False
    try:
        yield
    finally:
        backend.enabled = before
