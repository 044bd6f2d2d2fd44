"""The commands that work on many cases."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from ..operations import OPERATIONS
from ..operations.common import LOOK
from . import options
from .printing import Printed, reporting

scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same files."
)


@click.command()
@click.argument("manifest", metavar="MANIFEST.csv", type=options.PATH)
@options.path_option("--out", default="batch-output", show_default=True, help="Gets a folder for each case.")
@click.option("--command", help=f"For rows that name none: {', '.join(OPERATIONS)}.")
@scheduler
@options.device
@options.model
@reporting
def batch(manifest: Path, out: Path, progress: Progress, **settings: Any) -> Printed:
    """Run a command on every case of a manifest. A rerun skips what is done."""
    options.check_outputs([manifest], [out / "summary.csv"])
    rows = cal.run_batch(manifest, out, **settings, progress=progress)
    yield [{title: cell for title, cell in row.items() if title != "message"} for row in rows]
    for row in rows:
        if row["status"] == "done" and row["message"]:
            click.echo(f"Warning: {row['case']}: {row['message']}", err=True)
    if failed := [row for row in rows if row["status"] == "failed"]:
        raise cal.InputError(
            f"{len(failed)} of {len(rows)} cases failed; {out / 'summary.csv'} has each cause. "
            f"{failed[0]['case']}: {failed[0]['message']}"
        )


@click.command()
@click.argument("task")
@click.argument("cases", type=options.PATH, required=False)
@options.path_option("--out", required=True, help="The dataset's folder; an unfinished one there continues.")
@click.option("--samples-per-case", type=int, help="How many samples. Default: a quarter of one training round.")
@click.option("--phantoms", type=int, default=5, show_default=True, help="Procedural cases to add, of each kind.")
@options.together(*map(options.option_of, LOOK))
@options.seed
@scheduler
@reporting
def dataset(task: str, cases: Path | None, out: Path, progress: Progress, **settings: Any) -> Printed:
    """Make labelled samples for TASK from a folder or manifest of clean CASES."""
    cal.make_dataset(task, cases, out, **settings, progress=progress)
    splits = {split: cal.SampleDataset(out, split) for split in ("train", "validation", "test")}
    yield [{"split": name, "cases": len(split.cases), "samples": len(split)} for name, split in splits.items()]
