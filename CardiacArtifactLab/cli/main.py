"""The entry point: it gathers the commands, and turns errors and warnings into plain messages."""

import sys
import warnings
from collections.abc import Sequence

import click

from .. import __version__
from ..core.errors import InputError, InputWarning
from . import general, learning, motion, raw


@click.group(
    commands=[
        general.demo,
        general.convert,
        motion.score,
        motion.correct_motion,
        motion.trace,
        raw.reconstruct,
        learning.train,
        learning.evaluate,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def cardiaclab() -> None:
    """Score and correct artifacts in cardiac CT. Research software, not a medical device."""


def main(arguments: Sequence[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
        try:
            cardiaclab(arguments, prog_name="cardiaclab")
        except MemoryError:
            click.echo("Error: The computer ran out of memory. Crop the volume, or use larger voxels.", err=True)
            sys.exit(2)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)
