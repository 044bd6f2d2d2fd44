"""The commands that simulate."""

from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from ..generator.settings import SETTINGS
from ..operations.setting import SEVERAL, Setting
from . import options
from .options import Decorator, path_option
from .printing import Printed, reporting


def _option(known: Field[Any]) -> Decorator:
    rules, default = known.metadata, known.default
    kind = bool if isinstance(default, bool) else str if "choices" in rules else float
    facts = {
        "limits": rules.get("range"),
        "choices": rules.get("choices", ()),
        "count": 3 if "point" in rules else SEVERAL if isinstance(default, tuple) else 1,
        "if_empty": "drawn from {} to {}".format(*rules["usual"]) if "usual" in rules else "",
    }
    return options.option_of(Setting(known.name, known.name, rules["about"], kind, default, **facts))


def _command(name: str, about: str, *inputs: Decorator) -> click.Command:
    """`name` is a kind of simulation, or replay."""

    def run(out: Path, progress: Progress, **given: Any) -> Printed:
        from ..generator.files import OUTPUT_NAMES

        options.check_outputs([v for v in given.values() if isinstance(v, Path)], [out / n for n in OUTPUT_NAMES])
        readers: dict[str, Any] = {
            "volume": partial(cal.read_volume, series=given.pop("series", None)),
            "inhale": partial(cal.read_volume, series=given.pop("inhale_series", None)),
            "centerlines": cal.read_centerlines,
            "trace": cal.read_breathing,
        }
        read = {key: reader(path) for key, reader in readers.items() if (path := given.pop(key, None))}
        make: Any = partial(cal.simulate, name) if name in SETTINGS else cal.replay_simulation
        cal.write_simulation(make(**read, **given, progress=progress), out)
        yield f"Wrote {out}. Its parameters.json replays it."

    settings = [options.seed, *map(_option, fields(SETTINGS[name]))] if name in SETTINGS else []
    flags = [path_option("--out", required=True, help="The folder to write to."), *inputs, *settings, options.device]
    return click.command(name, help=about)(options.together(*flags, reporting)(run))


_volume = click.argument("volume", metavar="[INPUT]", type=options.PATH, required=False), options.series
_scanned = *_volume, click.option("--raw", is_flag=True, help="Also write the projections, as raw.h5.")
_inhale = (
    path_option("--inhale", help="The inhale phase of INPUT, which is then the exhale phase."),
    click.option("--inhale-series", type=int, help="As --series, for --inhale."),
)
_coronaries = path_option("--centerlines", help="The coronaries of INPUT.")
_curves = path_option("--curves", "--centerlines", "centerlines", help="Your own leads, each ending at its tip.")
_trace = path_option("--trace", help="A .vxp or CSV breathing trace.")
_stored = click.argument("parameters", type=options.PATH)
simulate = click.Group(
    "simulate",
    [
        _command("phantom", "A heart with diseased coronaries, and their centerlines."),
        _command("motion", "Coronary motion, on a clean CT angiography or the phantom.", *_scanned, _coronaries),
        _command("leads", "Beating pacemaker leads, on a clean CT or the phantom.", *_scanned, _curves),
        _command("breathing", "A free-breathing cone-beam scan of a CT or a phantom.", *_scanned, *_inhale, _trace),
        _command("replay", "Repeat a simulation from its parameters, on the same INPUT.", _stored, *_volume, *_inhale),
    ],
    help="Make a scan with known truth. The same seed gives the same scan.",
)
