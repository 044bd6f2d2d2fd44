"""A model on disk: a folder with `card.json` and one safetensors file per ensemble member."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save
from torch import nn

from ..core.errors import InputError
from ..core.files import FilePath, atomic_output, write_text

FORMAT_VERSION = 1
CARD_NAME = "card.json"
SHIPPED_MODELS = Path(__file__).parents[1] / "weights"


def write_tensors(path: Path, tensors: dict[str, torch.Tensor], metadata: dict[str, str] | None = None) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(save({key: value.detach().cpu().contiguous() for key, value in tensors.items()}, metadata))


def write_member(folder: Path, index: int, network: nn.Module) -> str:
    """Store a network as float16, and return its file name."""
    name = f"member-{index}.safetensors"
    fits_half = {
        key: value.half() if value.is_floating_point() and value.abs().max() < 6e4 else value
        for key, value in network.state_dict().items()
    }
    write_tensors(folder / name, fits_half)
    return name


def write_card(folder: Path, card: dict[str, Any]) -> None:
    write_text(folder / CARD_NAME, json.dumps({"format_version": FORMAT_VERSION, **card}, indent=1) + "\n")


def read_card(folder: Path) -> dict[str, Any]:
    path = folder / CARD_NAME
    try:
        card: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        newer = card["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The model card {path} is missing or damaged. Reinstall, or train the model.") from error
    if newer:
        raise InputError(f"{path} is from a newer release. Update CardiacArtifactLab.")
    return card


def find_model(task: str, model: FilePath | None) -> Path:
    """The folder of a task's model.

    `model` is one trained model, or a folder of them named by task. Tasks that it leaves out use the shipped model.
    """
    if model is None:
        return SHIPPED_MODELS / task
    folder = Path(model)
    if (folder / CARD_NAME).exists():
        return folder if read_card(folder).get("task") == task else SHIPPED_MODELS / task
    if not any(folder.glob(f"*/{CARD_NAME}")):
        raise InputError(f"{folder} holds no model. Give a folder written by `cardiaclab train`.")
    return folder / task if (folder / task).exists() else SHIPPED_MODELS / task


def load_ensemble(folder: Path, build: Callable[..., nn.Module], device: torch.device) -> list[nn.Module]:
    card = read_card(folder)
    members = []
    try:
        for member in card["members"]:
            network = build(**card["architecture"])
            network.load_state_dict(load_file(folder / Path(member["file"]).name))
            members.append(network.eval().requires_grad_(False))
    except (OSError, SafetensorError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The weights in {folder} are missing or damaged. Reinstall, or train the model.") from error
    if not members:
        raise InputError(f"The model in {folder} has no trained member. Resume its training.")
    return [member.to(device) for member in members]
