"""The operators as differentiable torch functions."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import torch


class LinearOperator(Protocol):
    def __call__(self, array: np.ndarray, /) -> np.ndarray: ...

    def T(self, array: np.ndarray, /) -> np.ndarray: ...


Map = Callable[[np.ndarray], np.ndarray]


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: torch.Tensor, forward: Map, transpose: Map) -> torch.Tensor:
        context.maps = transpose, forward
        return torch.from_numpy(np.ascontiguousarray(forward(values.detach().cpu().numpy()))).to(values)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> Any:
        return _Linear.apply(gradient, *context.maps), None, None


def apply(operator: LinearOperator, values: torch.Tensor) -> torch.Tensor:
    """`operator(values)`, with its transpose as the gradient. The arithmetic is float32."""
    result: torch.Tensor = _Linear.apply(values, operator, operator.T)
    return result
