"""The jobs that make a dataset, train or evaluate, each through its public function."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..core.progress import Progress


def call(name: str, options: dict[str, Any], folder: Path, progress: Progress) -> Any:
    return getattr(cal, name)(**options, progress=progress)


def validation_losses(model: str) -> list[float]:
    """Of every finished round so far, one ensemble member after another."""
    try:
        card = json.loads((Path(model) / "card.json").read_bytes())
        return [loss for member in card["members"] for loss in member["validation_losses"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def train(options: dict[str, Any], folder: Path, progress: Callable[..., None]) -> bool:
    """The losses travel with the progress, because Windows cannot replace the card while the panel has it open."""
    return cal.train(**options, progress=lambda *at: progress(*at, losses=validation_losses(options["out"])))
