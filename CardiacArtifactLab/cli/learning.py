"""The commands that train and evaluate models."""

import math
from pathlib import Path

import click

import CardiacArtifactLab as cal

from . import options
from .printing import print_table

background = click.option(
    "--background", "backgrounds", type=options.PATH, multiple=True, help="A chest CT to paint vessels on; repeatable."
)


@click.command()
@click.argument("task")
@click.option("--out", type=options.PATH, required=True, help="The model's folder; an unfinished run there continues.")
@background
@click.option("--preset", default="compact", show_default=True, help="compact, as shipped, or paper.")
@options.seed
@click.option("--minutes", type=float, default=math.inf, help="Pause after about this long.")
@options.device
@options.quiet
def train(
    task: str,
    out: Path,
    backgrounds: tuple[Path, ...],
    preset: str,
    seed: int,
    minutes: float,
    device: str,
    quiet: bool,
) -> None:
    """Train a network. TASK is motion-score, view-angle or motion-vectors."""
    with options.progress_bar(quiet) as progress:
        finished = cal.train(
            task,
            out,
            backgrounds=backgrounds,
            preset=preset,
            seed=seed,
            minutes=minutes,
            device=device,
            progress=progress,
        )
    if not quiet:
        click.echo(f"Trained {out}." if finished else "Paused. Run the same command to continue.")


@click.command()
@click.argument("task")
@options.model
@background
@click.option("--samples", type=int, default=2000, show_default=True, help="For each kind of background.")
@click.option("--record", is_flag=True, help="Store the figures in the model's card.")
@options.seed
@options.device
@options.quiet
def evaluate(
    task: str,
    model: Path | None,
    backgrounds: tuple[Path, ...],
    samples: int,
    record: bool,
    seed: int,
    device: str,
    quiet: bool,
) -> None:
    """Test a model on unseen phantoms, and on backgrounds that it was not trained on."""
    with options.progress_bar(quiet) as progress:
        figures = cal.evaluate(
            task,
            model=model,
            backgrounds=backgrounds,
            samples=samples,
            record=record,
            seed=seed,
            device=device,
            progress=progress,
        )
    print_table({"background": group, **values} for group, values in figures.items())
