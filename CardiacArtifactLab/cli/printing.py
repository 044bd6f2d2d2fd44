"""What a command shows on the terminal: its progress, then its sentences and tables."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import wraps
from typing import Any

import click
from tqdm import tqdm

from ..operations.declaration import Notice, Row

Printed = Iterator[str | Sequence[Row]]


def table_text(rows: Sequence[Row]) -> str:
    cells = [list(rows[0]), *([str(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def reporting(command: Callable[..., Printed | None]) -> Callable[..., None]:
    """Adds --quiet, passes `progress`, and prints what the command yields. The bar shows only on a terminal."""

    @click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
    @wraps(command)
    def run(quiet: bool, **arguments: Any) -> None:
        from ..core.kernels import saying_when_compiling  # Not at the top, so that --help loads no numba.

        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
        with (
            tqdm(total=1.0, bar_format=layout, disable=quiet or None, leave=False) as bar,
            nullcontext() if quiet else saying_when_compiling(lambda text: tqdm.write(text, sys.stderr)),
        ):

            def show(fraction: float, step: str) -> None:
                bar.set_description_str(step, refresh=False)
                bar.update(min(fraction, 1.0) - bar.n)

            for part in command(**arguments, progress=show) or ():
                bar.close()
                if not quiet or isinstance(part, Notice):
                    click.echo(part if isinstance(part, str) else table_text(part), err=quiet)

    return run
