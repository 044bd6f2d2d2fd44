"""The command for breathing artifacts in cone-beam CT."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from . import options
from .printing import print_table
from .raw import RawOptions, grid_options, raw_options


@click.command("reduce-cbct-motion")
@options.input_argument
@options.volume_out
@click.option("--truth", default="average-volume", show_default=True, help="What to estimate; or average-amplitude.")
@click.option("--reference", type=options.PATH, help="The true volume, if known: print RMSE, PSNR and SSIM.")
@raw_options
@click.option("--domain", default="auto", show_default=True, help="Raw scans: auto, volume, dual or projection.")
@click.option("--method", default="fdk", show_default=True, help="Raw scans: fdk or sart-tv.")
@grid_options
@options.series
@options.report
@options.device
@options.model
@options.quiet
def reduce_cbct_motion(
    source: Path,
    out: Path,
    reference: Path | None,
    raw: RawOptions,
    series: int | None,
    report: Path | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Reduce breathing artifacts in a cone-beam CT of the chest. A network changes the image directly."""
    from ..cbct.quality import quality_table
    from ..cbct.results import CAUTION

    options.check_outputs([source, reference, *raw.files], [report], [out])
    scan, truth = raw.read_any(source, series), cal.read_volume(reference) if reference else None
    with options.progress_bar(quiet) as progress:
        result = cal.reduce_cbct_motion(scan, **settings, progress=progress)
    table = [result.summary] if truth is None else quality_table(result, truth)
    cal.write_volume(
        result.volume, out, derived_from=source, series=series, description=f"CBCT motion reduction, {result.truth}"
    )
    if report:
        cal.write_cbct_report(result, report, reference=truth)
    if not quiet:
        print_table(table)
        click.echo(CAUTION)
