"""The commands for coronary motion."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import portion
from . import options
from .printing import print_table
from .raw import RawOptions, phase_option, phases_option, raw_options


@click.command()
@click.argument("sources", metavar="INPUT...", type=options.PATH, nargs=-1, required=True)
@options.centerlines
@click.option("--out", type=options.PATH, required=True, help="A CSV file with a row for every millimetre.")
@raw_options
@phases_option
@options.series
@options.report
@options.device
@options.model
@options.quiet
def score(
    sources: tuple[Path, ...],
    centerlines: Path,
    out: Path,
    raw: RawOptions,
    percents: tuple[float, ...],
    series: int | None,
    report: Path | None,
    device: str,
    model: Path | None,
    quiet: bool,
) -> None:
    """Score motion artifacts along the coronaries.

    Given several inputs, or a DICOM folder with several cardiac phases, it also names each vessel's best phase.
    """
    options.check_outputs([*sources, centerlines, *raw.files], [out, report])
    lines = cal.read_centerlines(centerlines)
    volumes: dict[str, Any] = {}
    for number, source in enumerate(sources, 1):
        if percents or raw.apply_to(source):
            scan, found = raw.read(source), {}
            for percent in percents or [None]:
                with options.progress_bar(quiet) as progress:
                    volume = cal.reconstruct_coronaries(
                        scan, lines, phase_percent=percent, device=device, progress=progress
                    )
                found[source.name if percent is None else f"{percent:g} %"] = volume
        else:
            found = cal.read_phases(source) if series is None else {source.name: cal.read_volume(source, series=series)}
        volumes |= {f"{name} (input {number})" if name in volumes else name: found[name] for name in found}
    scores = {}
    with options.progress_bar(quiet) as progress:
        for number, (phase, volume) in enumerate(volumes.items()):
            share = portion(progress, number / len(volumes), (number + 1) / len(volumes))
            scores[phase] = cal.score_motion(volume, lines, model=model, device=device, progress=share)
    cal.write_scores(scores if len(scores) > 1 else next(iter(scores.values())), out)
    if report:
        cal.write_score_report({phase: (volumes[phase], scores[phase]) for phase in scores}, report)
    if not quiet:
        best = cal.best_phases(scores)
        print_table(
            vessel.summary | ({"best_phase": phase} if len(scores) > 1 else {})
            for name, phase in best.items()
            for vessel in scores[phase]
            if vessel.name == name
        )


@click.command("correct-motion")
@options.input_argument
@options.centerlines
@options.volume_out
@click.option(
    "--view-angle",
    "view_angles",
    type=float,
    multiple=True,
    metavar="DEG",
    help="Use this angle, not the estimate. Give it once, or once per shot from the feet up.",
)
@click.option(
    "--shot-boundary",
    "boundaries",
    type=float,
    multiple=True,
    metavar="Z_MM",
    help="Shots meet at this height; repeatable. Default: estimated.",
)
@click.option("--single-shot", is_flag=True, help="The whole volume is one shot.")
@click.option("--iterations", type=int, default=10, show_default=True, help="The most iterations to run.")
@click.option("--everywhere", is_flag=True, help="Also correct where the score sees little motion or no gain.")
@click.option("--vectors", type=options.PATH, help="Also write motion vectors and scores to this CSV file.")
@raw_options
@phase_option
@options.series
@options.report
@options.device
@options.model
@options.quiet
def correct_motion(
    source: Path,
    centerlines: Path,
    out: Path,
    view_angles: tuple[float, ...],
    boundaries: tuple[float, ...],
    single_shot: bool,
    iterations: int,
    everywhere: bool,
    vectors: Path | None,
    raw: RawOptions,
    phase_percent: float | None,
    series: int | None,
    report: Path | None,
    device: str,
    model: Path | None,
    quiet: bool,
) -> None:
    """Correct coronary motion with CoMPACT."""
    options.check_outputs([source, centerlines, *raw.files], [vectors, report], [out])
    if single_shot and boundaries:
        raise cal.InputError("--single-shot and --shot-boundary contradict each other. Give one of them.")
    lines = cal.read_centerlines(centerlines)
    scan = raw.read_any(source, series)
    with options.progress_bar(quiet) as progress:
        correction = cal.correct_motion(
            scan,
            lines,
            phase_percent=phase_percent,
            view_angle_deg=view_angles or None,
            shot_boundaries_mm=() if single_shot else boundaries or None,
            iterations=iterations,
            cascade=not everywhere,
            model=model,
            device=device,
            progress=progress,
        )
    cal.write_volume(
        correction.volume, out, derived_from=source, series=series, description="CoMPACT motion correction"
    )
    if vectors:
        cal.write_vectors(correction, vectors)
    if report:
        cal.write_correction_report(correction, report)
    if not quiet:
        for shot in correction.shots:
            click.echo(
                f"Shot from z = {shot.start_mm:.1f} to {shot.end_mm:.1f} mm: "
                f"view angle {shot.view_angle_deg:.1f}°, agreement {shot.agreement:.2f}"
            )
        print_table(vessel.summary for vessel in correction.vessels)


def _points(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[list[float]]:
    try:
        return [[float(x), float(y), float(z)] for x, y, z in (text.split(",") for text in texts)]
    except ValueError:
        raise click.BadParameter("give three numbers, such as 17,-203,675") from None


@click.command()
@options.input_argument
@click.option(
    "--through", multiple=True, required=True, callback=_points, metavar="X,Y,Z", help="LPS mm; give two or more."
)
@click.option("--out", type=options.PATH, required=True, help="A .mrk.json file.")
@click.option("--name", default="Traced vessel", help="The vessel's name.")
@options.series
@options.quiet
def trace(source: Path, through: list[list[float]], out: Path, name: str, series: int | None, quiet: bool) -> None:
    """Trace a centerline through points on a vessel."""
    from ..io.centerlines import require_centerline_name

    require_centerline_name(out)
    options.check_outputs([source], [out])
    with options.progress_bar(quiet) as progress:
        line = cal.trace_centerline(cal.read_volume(source, series=series), through, name=name, progress=progress)
    cal.write_centerlines([line], out)
    if not quiet:
        click.echo(f"Traced {line.distances_mm[-1]:.1f} mm.")
