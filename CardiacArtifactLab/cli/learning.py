"""The commands that train and evaluate models."""

import math
from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from . import options
from .printing import Printed, reporting, table_text

background = options.path_option(
    "--background", "backgrounds", multiple=True, help="A chest CT to simulate on; repeatable."
)
dataset = options.path_option("--dataset", help="A folder from `cardiaclab dataset`, instead of backgrounds.")


@click.command()
@click.argument("task")
@options.path_option("--out", required=True, help="The model's folder; an unfinished run there continues.")
@background
@dataset
@click.option("--preset", default="compact", show_default=True, help="compact, as shipped, or paper.")
@click.option("--start-from", metavar="MODEL", help="Fine-tune this model's folder, or the word shipped.")
@click.option("--rounds", type=int, help="How long to train. Default: as the preset says.")
@options.seed
@click.option("--minutes", type=float, default=math.inf, help="Pause after about this long.")
@options.device
@reporting
def train(task: str, out: Path, progress: Progress, **settings: Any) -> Printed:
    """Train a network. docs/training.md lists each TASK."""
    finished = cal.train(task, out, **settings, progress=progress)
    yield f"Trained {out}." if finished else "Paused. Run the same command to continue."


@click.command()
@click.argument("task")
@options.model
@background
@dataset
@click.option("--samples", type=int, help="For each kind of background. Default: as suits the task.")
@click.option("--record", is_flag=True, help="Store the figures in the model's card.")
@options.seed
@options.device
@reporting
def evaluate(task: str, progress: Progress, **settings: Any) -> None:
    """Test a model on unseen phantoms, and on backgrounds that it was not trained on."""
    figures = cal.evaluate(task, **settings, progress=progress)
    # The figures are the command's only result, so --quiet must not hide them.
    click.echo(table_text([{"background": group, **values} for group, values in figures.items()]))
