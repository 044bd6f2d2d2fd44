"""The command for pacemaker artifacts."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from . import options
from .printing import print_table
from .raw import RawOptions, centre_option, grid_options, phase_option, raw_options


@click.command("reduce-metal")
@options.input_argument
@options.volume_out
@click.option("--leads-out", type=options.PATH, callback=options.image_name, help="Also write the leads as a labelmap.")
@click.option("--probability-out", type=options.PATH, callback=options.image_name, help="Also write their probability.")
@click.option("--curves-out", type=options.PATH, help="Also write them as curves, to a .mrk.json file.")
@click.option("--reinsert/--no-reinsert", default=True, help="Put the leads back (the default), or leave them out.")
@click.option("--method", default="auto", show_default=True, help="auto, image, dypar+, dypar, second-pass or nmar.")
@raw_options
@phase_option
@grid_options
@centre_option
@options.series
@options.report
@options.device
@options.model
@options.quiet
def reduce_metal(
    source: Path,
    out: Path,
    leads_out: Path | None,
    probability_out: Path | None,
    curves_out: Path | None,
    raw: RawOptions,
    series: int | None,
    report: Path | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Remove the artifacts of moving pacemaker leads."""
    from ..io.centerlines import require_centerline_name

    if curves_out:
        require_centerline_name(curves_out)
    options.check_outputs([source, *raw.files], [leads_out, probability_out, curves_out, report], [out])
    scan = raw.read_any(source, series)
    with options.progress_bar(quiet) as progress:
        result = cal.reduce_metal(scan, **settings, progress=progress)
    cal.write_volume(
        result.volume, out, derived_from=source, series=series, description=f"Pacemaker MAR, {result.method}"
    )
    for volume, path in ((result.leads, leads_out), (result.probability, probability_out)):
        if path:
            cal.write_volume(volume, path)
    if curves_out:
        cal.write_centerlines(result.curves, curves_out)
    if report:
        cal.write_metal_report(result, report)
    if not (quiet and result.leads.array.any()):
        click.echo(result.message, err=quiet)
    if result.curves and not quiet:
        print_table(result.summary)
