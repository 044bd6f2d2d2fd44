"""Muon for hidden layers and AdamW for the rest.

PyTorch's own Muon takes no convolution kernels, computes in bfloat16, and is missing from the versions in Slicer.
"""

from typing import Any

import torch
from torch import nn
from torch.optim.adamw import adamw

NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
SECOND_MOMENT_DECAY = 0.99


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with all singular values brought close to 1."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if tall else matrix) / (matrix.norm() + 1e-12)
    # Iterating on the small Gram matrix touches the wide one only twice.
    gram, product = x @ x.T, torch.eye(len(x), device=x.device)
    a, b, c = NEWTON_SCHULZ
    for _ in range(5):
        factor = b * gram + c * gram @ gram
        factor.diagonal().add_(a)
        gram, product = factor @ gram @ factor, factor @ product
    return (product @ x).T if tall else product @ x


class Optimizer(torch.optim.Optimizer):
    """With `orthogonalise`, weight matrices take orthogonalised momentum steps of Adam's size. Without, it is AdamW."""

    def __init__(self, network: nn.Module, momentum: float, weight_decay: float, orthogonalise: bool) -> None:
        super().__init__(network.parameters(), {"lr": 0.0})
        self._momentum, self._weight_decay, self._orthogonalise = momentum, weight_decay, orthogonalise

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        rate = self.param_groups[0]["lr"]
        for weights in self.param_groups[0]["params"]:
            state, gradient = self.state[weights], weights.grad
            if not state:
                state.update(step=torch.zeros(()), mean=torch.zeros_like(weights), square=torch.zeros_like(weights))
            decay = self._weight_decay if weights.ndim > 1 else 0.0
            if self._orthogonalise and weights.ndim > 1 and len(weights) >= 16:
                state["step"] += 1
                mean = state["mean"].lerp_(gradient, 1 - self._momentum)
                matrix = gradient.lerp(mean, self._momentum).flatten(1)
                weights.mul_(1 - rate * decay)
                weights.sub_(_orthogonalised(matrix).view(weights.shape), alpha=rate * 0.2 * max(matrix.shape) ** 0.5)
            else:
                adamw(
                    [weights],
                    [gradient],
                    [state["mean"]],
                    [state["square"]],
                    [],
                    [state["step"]],
                    amsgrad=False,
                    beta1=self._momentum,
                    beta2=SECOND_MOMENT_DECAY,
                    lr=rate,
                    weight_decay=decay,
                    eps=1e-8,
                    maximize=False,
                )
