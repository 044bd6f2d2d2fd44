"""Summaries on the terminal."""

from collections.abc import Iterable, Mapping

import click


def print_table(rows: Iterable[Mapping[str, object]]) -> None:
    records = list(rows)
    cells = [list(records[0]), *([str(value) for value in record.values()] for record in records)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
