"""A model on disk: a folder with `card.json` and one safetensors file per ensemble member."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
UNSHIPPED_TASK = "cbct-projection"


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
    if folder == SHIPPED_MODELS / UNSHIPPED_TASK:
        raise InputError(f"No weights are shipped for {UNSHIPPED_TASK}. First train the model, from nothing.")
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


@contextmanager
def _member_files(folder: Path) -> Iterator[list[Path]]:
    """Faults in reading them become one message."""
    card = read_card(folder)
    if not card.get("members"):
        raise InputError(f"The model in {folder} has no trained member. Resume its training.")
    try:
        yield [folder / Path(member["file"]).name for member in card["members"]]
    except (OSError, SafetensorError, RuntimeError, KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"The weights in {folder} are missing or damaged. Reinstall, or train the model.") from error


def load_ensemble(folder: Path, build: Callable[..., nn.Module], device: torch.device) -> list[nn.Module]:
    with _member_files(folder) as files:
        members = [build(**read_card(folder)["architecture"]) for _ in files]
        for member, file in zip(members, files, strict=True):
            member.load_state_dict(load_file(file))
    return [member.eval().requires_grad_(False).to(device) for member in members]


def load_shared_layers(network: nn.Module, folder: Path, index: int) -> None:
    with _member_files(folder) as files:
        stored, own = load_file(files[index % len(files)]), network.state_dict()
    shared = {name: weights for name, weights in stored.items() if name in own}
    if not shared or any(weights.shape != own[name].shape for name, weights in shared.items()):
        raise InputError(f"The model in {folder} has another architecture. Use the task and preset that trained it.")
    network.load_state_dict(shared, strict=False)


def lineage(folder: Path) -> dict[str, Any]:
    """What a model that starts from this one records of it: its identity, and all the cases that it has seen."""
    with _member_files(folder) as files:
        digest, card = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest(), read_card(folder)
        return {"task": card["task"], "sha256": digest, "data": cases_seen(card)}


def cases_seen(card: dict[str, Any]) -> list[str]:
    """The real cases behind a model."""
    seen = [*card.get("data", []), *(card.get("start_from") or {}).get("data", [])]
    return sorted({case for case in seen if case.startswith("real/")})
