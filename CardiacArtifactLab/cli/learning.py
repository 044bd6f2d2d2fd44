"""The commands that train and evaluate models."""

import math
from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from . import options
from .printing import print_table

background = click.option(
    "--background", "backgrounds", type=options.PATH, multiple=True, help="A chest CT to simulate on; repeatable."
)
dataset = click.option(
    "--dataset", type=options.PATH, help="A folder from `cardiaclab dataset`, instead of backgrounds."
)


@click.command()
@click.argument("task")
@click.option("--out", type=options.PATH, required=True, help="The model's folder; an unfinished run there continues.")
@background
@dataset
@click.option("--preset", default="compact", show_default=True, help="compact, as shipped, or paper.")
@click.option("--start-from", metavar="MODEL", help="Fine-tune this model's folder, or the word shipped.")
@click.option("--rounds", type=int, help="How long to train. Default: as the preset says.")
@options.seed
@click.option("--minutes", type=float, default=math.inf, help="Pause after about this long.")
@options.device
@options.quiet
def train(task: str, out: Path, quiet: bool, **settings: Any) -> None:
    """Train a network. docs/training.md lists each TASK."""
    with options.progress_bar(quiet) as progress:
        finished = cal.train(task, out, **settings, progress=progress)
    if not quiet:
        click.echo(f"Trained {out}." if finished else "Paused. Run the same command to continue.")


@click.command()
@click.argument("task")
@options.model
@background
@dataset
@click.option("--samples", type=int, help="For each kind of background. Default: as suits the task.")
@click.option("--record", is_flag=True, help="Store the figures in the model's card.")
@options.seed
@options.device
@options.quiet
def evaluate(task: str, quiet: bool, **settings: Any) -> None:
    """Test a model on unseen phantoms, and on backgrounds that it was not trained on."""
    with options.progress_bar(quiet) as progress:
        figures = cal.evaluate(task, **settings, progress=progress)
    print_table({"background": group, **values} for group, values in figures.items())
