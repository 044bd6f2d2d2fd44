"""The commands that simulate."""

from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..generator.settings import SETTINGS
from . import options
from .options import Decorator

optional_input = click.argument("source", metavar="[INPUT]", type=options.PATH, required=False)
folder_out = click.option("--out", type=options.PATH, required=True, help="The folder to write to.")
raw_flag = click.option("--raw", is_flag=True, help="Also write the projections, as raw.h5.")
inhale_option = click.option(
    "--inhale", type=options.PATH, help="The inhale phase of INPUT, which is then the exhale phase."
)
inhale_series_option = click.option("--inhale-series", type=int, help="As --series, for --inhale.")


def _option(setting: Field[Any]) -> Decorator:
    flag, rules = "--" + setting.name.replace("_", "-"), setting.metadata
    if isinstance(setting.default, bool):
        return click.option(f"{flag}/--no-{flag[2:]}", default=setting.default, help=rules["about"], show_default=True)
    if "choices" in rules:
        several = not isinstance(setting.default, str)
        return click.option(
            flag,
            type=click.Choice(rules["choices"]),
            multiple=several,
            default=setting.default,
            help=rules["about"],
            show_default=True,
        )
    drawn = " Default: drawn from {} to {}.".format(*rules["usual"]) if "usual" in rules else ""
    return click.option(
        flag,
        type=float,
        nargs=3 if "point" in rules else 1,
        default=setting.default,
        help=rules["about"] + drawn,
        show_default=True,
    )


def _volume(path: Path | None, series: int | None) -> Any:
    return cal.read_volume(path, series=series) if path else None


def _write(inputs: list[Path | None], out: Path, quiet: bool, make: Callable[[Any], Any]) -> None:
    from ..generator.files import OUTPUT_NAMES

    options.check_outputs(inputs, [out / name for name in OUTPUT_NAMES])
    with options.progress_bar(quiet) as progress:
        simulation = make(progress)
    cal.write_simulation(simulation, out)
    if not quiet:
        click.echo(f"Wrote {out}. Its parameters.json replays it.")


def _command(kind: str, about: str, *inputs: Decorator) -> click.Command:
    def run(
        out: Path,
        quiet: bool,
        source: Path | None = None,
        series: int | None = None,
        centerlines: Path | None = None,
        trace: Path | None = None,
        inhale: Path | None = None,
        inhale_series: int | None = None,
        **settings: Any,
    ) -> None:
        def make(progress: Any) -> Any:
            lines, signal = (
                cal.read_centerlines(centerlines) if centerlines else (),
                cal.read_breathing(trace) if trace else None,
            )
            return cal.simulate(
                kind,
                _volume(source, series),
                centerlines=lines,
                trace=signal,
                inhale=_volume(inhale, inhale_series),
                **settings,
                progress=progress,
            )

        _write([source, centerlines, trace, inhale], out, quiet, make)

    flags = [folder_out, options.seed, *inputs, *map(_option, fields(SETTINGS[kind])), options.device, options.quiet]
    return click.command(kind, help=about)(options.together(*flags)(run))


@click.command()
@click.argument("parameters", type=options.PATH)
@optional_input
@folder_out
@inhale_option
@inhale_series_option
@options.series
@options.device
@options.quiet
def replay(
    parameters: Path,
    source: Path | None,
    out: Path,
    inhale: Path | None,
    inhale_series: int | None,
    series: int | None,
    device: str,
    quiet: bool,
) -> None:
    """Repeat a simulation from its parameters.json, on the same INPUT."""

    def make(progress: Any) -> Any:
        return cal.replay_simulation(
            parameters, _volume(source, series), inhale=_volume(inhale, inhale_series), device=device, progress=progress
        )

    _write([parameters, source, inhale], out, quiet, make)


_on_volume = optional_input, options.series, raw_flag
simulate = click.Group(
    "simulate",
    [
        _command("phantom", "A heart with diseased coronaries, and their centerlines."),
        _command(
            "motion",
            "Coronary motion, on a clean CT angiography or the phantom.",
            *_on_volume,
            click.option("--centerlines", type=options.PATH, help="The coronaries of INPUT."),
        ),
        _command(
            "leads",
            "Beating pacemaker leads, on a clean CT or the phantom.",
            *_on_volume,
            click.option(
                "--curves",
                "--centerlines",
                "centerlines",
                type=options.PATH,
                help="Your own leads, each ending at its tip.",
            ),
        ),
        _command(
            "breathing",
            "A free-breathing cone-beam scan, of a chest CT or a phantom.",
            *_on_volume,
            inhale_option,
            inhale_series_option,
            click.option("--trace", type=options.PATH, help="A .vxp or CSV breathing trace."),
        ),
        replay,
    ],
    help="Make a scan with known truth. The same seed gives the same scan.",
)
