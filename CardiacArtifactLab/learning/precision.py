"""Reduced precision, where it is faster."""

from contextlib import AbstractContextManager
from typing import Any

import torch


def fast_precision(device: torch.device) -> AbstractContextManager[Any]:
    """Compute in bfloat16 on processors that have instructions for it. Others would emulate it slowly."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, enabled=native and device.type == "cpu")
