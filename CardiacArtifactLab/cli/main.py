"""The entry point: it gathers the commands, and turns errors and warnings into plain messages."""

import atexit
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

import click

from .. import __version__
from ..core.errors import InputError, InputWarning
from ..operations import OPERATIONS
from . import cohorts, general, generator, learning, raw, study
from .operations import command_of


@click.group(
    commands=[
        general.demo,
        general.convert,
        general.trace,
        *map(command_of, OPERATIONS.values()),
        raw.reconstruct,
        generator.simulate,
        cohorts.dataset,
        cohorts.batch,
        study.study,
        study.study_results,
        learning.train,
        learning.evaluate,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def cardiaclab() -> None:
    """Score and correct artifacts in cardiac CT. Research software, not a medical device."""


def _leave(number: int, frame: object) -> None:
    """An exception removes temporary files. A closing terminal may signal twice, which must not stop that."""
    signal.signal(number, signal.SIG_IGN)
    sys.exit(128 + number)


def main(arguments: Sequence[str] | None = None) -> None:
    atexit.register(gc.freeze)  # Collecting PyTorch's objects would delay the exit by most of a second.
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK")):
            # Under nohup, the work goes on.
            if number and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _leave)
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
