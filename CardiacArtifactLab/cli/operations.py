"""The command of each declared operation."""

from pathlib import Path
from typing import Any

import click

from ..operations.common import MODEL
from ..operations.declaration import Notice, Operation
from ..operations.running import run_operation
from . import options
from .printing import print_table


def _check_outputs(operation: Operation, inputs: list[Path], outputs: dict[str, Path]) -> None:
    from ..io.centerlines import require_centerline_name
    from ..io.volumes import require_volume_name

    files: list[Path] = []
    volumes: list[Path] = []
    for output in operation.outputs:
        if path := outputs.get(output.flag):
            (volumes if output.may_be_dicom else files).append(path)
            if output.file_name.endswith(".nrrd") and not output.may_be_dicom:
                require_volume_name(path)
            elif output.file_name.endswith(".mrk.json"):
                require_centerline_name(path)
    options.check_outputs(inputs, files, volumes)


def command_of(operation: Operation) -> click.Command:
    def run(source: Any, quiet: bool, **given: Any) -> None:
        sources = list(source) if operation.takes_phases else [source]
        outputs = {o.flag: path for o in operation.outputs if (path := given.pop(o.flag.replace("-", "_")))}
        settings = {name: None if value == () else value for name, value in given.items()}
        further = [settings[setting.name] for setting in operation.settings if setting.takes_path and setting != MODEL]
        _check_outputs(operation, sources + further, outputs)
        with options.progress_bar(quiet) as progress:
            result = run_operation(operation, sources, settings, outputs, progress)
        for part in operation.summary(result):
            if isinstance(part, Notice) or (isinstance(part, str) and not quiet):
                click.echo(part, err=quiet)
            elif not isinstance(part, str) and not quiet:
                print_table(part)

    several = click.argument("source", metavar="INPUT...", type=options.PATH, nargs=-1, required=True)
    decorate = options.together(
        several if operation.takes_phases else options.input_argument,
        *(
            click.option(f"--{o.flag}", type=options.PATH, required=o.flag == "out", help=o.about)
            for o in operation.outputs
        ),
        *map(options.option_of, operation.settings),
        options.quiet,
    )
    return click.command(operation.name, help=operation.about)(decorate(run))
