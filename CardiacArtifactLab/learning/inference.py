"""Running trained ensembles."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import nn

from ..core.devices import network_device
from ..core.errors import warn
from ..core.files import FilePath
from .fusing import fused
from .model_files import find_model, load_ensemble

Result = TypeVar("Result")


class Networks:
    """Loads each ensemble when it is first used, and moves to the CPU if the GPU cannot run it."""

    def __init__(self, model: FilePath | None = None, device: str = "auto") -> None:
        self._model, self.device = model, network_device(device)
        self._ensembles: dict[str, list[nn.Module]] = {}
        self._loading = threading.Lock()

    def is_own(self, task: str) -> bool:
        """Whether the user's model serves a task, not the shipped one."""
        return find_model(task, self._model) != find_model(task, None)

    def warn_if_unused(self) -> None:
        if self._model is not None and self._ensembles and not any(map(self.is_own, self._ensembles)):
            warn(f"{self._model} holds no model for {' or '.join(self._ensembles)}, so the shipped weights were used.")

    def run(self, task: str, build: Callable[..., nn.Module], work: Callable[[list[Any]], Result]) -> Result:
        """`work(members)`, which must put its tensors on `device`."""
        device = self.device
        try:
            with self._loading:
                if task not in self._ensembles:
                    members = load_ensemble(find_model(task, self._model), build, self.device)
                    self._ensembles[task] = list(map(fused, members)) if self.device.type == "cpu" else members
                members = self._ensembles[task]
            return work(members)
        except (RuntimeError, TypeError) as error:
            # A GPU may lack an operator, a type or a kernel. Any other error comes again on the CPU.
            if device.type == "cpu":
                raise
            self._leave_gpu(isinstance(error, torch.cuda.OutOfMemoryError))
            return self.run(task, build, work)

    def _leave_gpu(self, is_full: bool) -> None:
        """Several threads may fail on it at once."""
        with self._loading:
            if self.device.type != "cpu":
                self.device, self._ensembles = torch.device("cpu"), {}
                cause = "ran out of memory" if is_full else "cannot run this network"
                warn(f"The GPU {cause}, so the CPU was used instead.")

    def mean(self, task: str, build: Callable[..., nn.Module], *inputs: torch.Tensor) -> torch.Tensor:
        """The members' mean answer, on the CPU."""

        def work(members: list[nn.Module]) -> torch.Tensor:
            on_device = [values.to(self.device) for values in inputs]
            return torch.stack([member(*on_device) for member in members]).mean(0).cpu()

        return self.run(task, build, work)
