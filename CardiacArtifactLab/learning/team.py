"""The processes that train one model together under `torchrun`. Alone, every method does nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import torch
from torch import distributed, nn


@dataclass(frozen=True)
class Team:
    """The process of rank 0 leads: it alone writes files."""

    rank: int = 0
    size: int = 1

    def average_gradients(self, network: nn.Module) -> None:
        """DistributedDataParallel regroups its sums after the first step, so a resumed run could round otherwise."""
        if self.size > 1:
            # Builds of PyTorch without distributed training lack this module.
            from torch.distributed.algorithms.model_averaging.utils import average_parameters

            gradients = (weights.grad for weights in network.parameters() if weights.grad is not None)
            average_parameters(gradients, distributed.group.WORLD)  # type: ignore[arg-type]

    def leaders(self, value: float) -> float:
        """The leader's value. It also waits until the leader gets here."""
        if self.size > 1:
            distributed.all_reduce(shared := torch.tensor(value if self.rank == 0 else 0, dtype=torch.float64))
            return float(shared)
        return value


@contextmanager
def join_team() -> Iterator[Team]:
    if int(os.environ.get("WORLD_SIZE", "1")) < 2 or "MASTER_ADDR" not in os.environ:
        yield Team()
        return
    if torch.cuda.is_available():
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", "0")) % torch.cuda.device_count())
    # The networks are so small that their gradients may as well pass through the host, on any hardware.
    distributed.init_process_group("gloo")
    try:
        yield Team(distributed.get_rank(), distributed.get_world_size())
    finally:
        distributed.destroy_process_group()
