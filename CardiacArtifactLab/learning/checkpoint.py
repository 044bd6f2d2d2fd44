"""The state from which an interrupted training run continues."""

import json
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from torch import nn

from ..core.errors import InputError
from .model_files import FORMAT_VERSION, write_tensors


def write_checkpoint(path: Path, network: nn.Module, optimizer: torch.optim.Optimizer, state: dict[str, Any]) -> None:
    tensors = {f"network/{key}": value for key, value in network.state_dict().items()}
    for index, moments in optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{key}": value for key, value in moments.items()}
    write_tensors(path, tensors, {"format_version": str(FORMAT_VERSION), "state": json.dumps(state)})


def restore_checkpoint(path: Path, network: nn.Module, optimizer: torch.optim.Optimizer) -> dict[str, Any]:
    """Load the network and optimizer in place, and return the state stored with them."""
    weights: dict[str, torch.Tensor] = {}
    moments: dict[int, dict[str, torch.Tensor]] = {}
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata()
            for key in list(file.keys()):
                owner, *names = key.split("/")
                if owner == "network":
                    weights[names[0]] = file.get_tensor(key)
                else:
                    moments.setdefault(int(names[0]), {})[names[1]] = file.get_tensor(key).clone()
        if int(metadata["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer release. Update CardiacArtifactLab.")
        network.load_state_dict(weights)
        state: dict[str, Any] = json.loads(metadata["state"])
    except (OSError, SafetensorError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(f"The checkpoint {path} is damaged. Delete it to train that member afresh.") from error
    optimizer.load_state_dict({"state": moments, "param_groups": optimizer.state_dict()["param_groups"]})
    return state
