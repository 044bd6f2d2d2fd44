"""The commands of a reader study."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from . import options
from .printing import Printed, reporting


@click.command()
@click.argument("batch", metavar="BATCH_FOLDER", type=options.PATH)
@options.path_option("--out", required=True, help="A new folder for the readers, who open its index.html.")
@options.path_option("--key", required=True, help="A new JSON file that tells the cases and sides. Keep it yourself.")
@options.path_option("--manifest", help="Take only its cases, and group them by its column 'patient'.")
@options.seed
@reporting
def study(batch: Path, out: Path, key: Path, progress: Progress, **settings: Any) -> Printed:
    """Turn a batch's corrections into a blind reader study."""
    options.check_outputs([], [key])
    count = cal.make_study(batch, out, key, **settings, progress=progress)
    yield f"The study has {count} pair{'s' * (count > 1)}. Give the readers the whole folder {out}, and keep {key}."


@click.command("study-results")
@click.argument("key", metavar="KEY.json", type=options.PATH)
@click.argument("ratings", metavar="RATINGS.csv...", type=options.PATH, nargs=-1, required=True)
@options.path_option("--out", required=True, help="The report, as one self-contained HTML file.")
@reporting
def study_results(key: Path, ratings: tuple[Path, ...], out: Path, progress: Progress) -> Printed:
    """Join a study's key and its readers' ratings into a report."""
    from ..study.report import summary_rows, summary_text

    options.check_outputs([key, *ratings], [out])
    cal.write_study_report(results := cal.analyse_study(key, ratings), out)
    for result in results:
        yield f"{result.command}. {summary_text(result)}"
        yield summary_rows(result)
