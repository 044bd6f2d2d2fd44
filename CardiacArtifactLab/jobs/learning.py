"""The jobs that make datasets, train and evaluate."""

from pathlib import Path
from typing import Any

from .. import training
from ..cohorts.datasets import make_dataset
from ..core.progress import Progress


def dataset(options: dict[str, Any], folder: Path, progress: Progress) -> None:
    make_dataset(**options, progress=progress)


def train(options: dict[str, Any], folder: Path, progress: Progress) -> bool:
    return training.train(**options, progress=progress)


def evaluate(options: dict[str, Any], folder: Path, progress: Progress) -> list[dict[str, Any]]:
    return [
        {"background": group, **figures} for group, figures in training.evaluate(**options, progress=progress).items()
    ]
