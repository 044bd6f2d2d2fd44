"""The command of each declared operation."""

from pathlib import Path
from typing import Any

import click

from ..core.progress import Progress
from ..operations.common import MODEL
from ..operations.declaration import Operation
from ..operations.running import run_operation
from . import options
from .printing import Printed, reporting


def _check_outputs(operation: Operation, inputs: list[Path], outputs: dict[str, Path]) -> None:
    from ..io.centerlines import require_centerline_name
    from ..io.sequences import require_sequence_name
    from ..io.volumes import require_volume_name

    files: list[Path] = []
    volumes: list[Path] = []
    for output in operation.outputs:
        if path := outputs.get(output.flag):
            (volumes if output.may_be_dicom else files).append(path)
            if output.file_name.endswith(".seq.nrrd"):
                require_sequence_name(path)
            elif output.file_name.endswith(".nrrd") and not output.may_be_dicom:
                require_volume_name(path)
            elif output.file_name.endswith(".mrk.json"):
                require_centerline_name(path)
    options.check_outputs(inputs, files, volumes)


def command_of(operation: Operation) -> click.Command:
    def run(source: Any, progress: Progress, **given: Any) -> Printed:
        sources = list(source) if operation.takes_phases else [source]
        outputs = {o.flag: path for o in operation.outputs if (path := given.pop(o.flag.replace("-", "_")))}
        settings = {name: None if value == () else value for name, value in given.items()}
        further = [settings[setting.name] for setting in operation.settings if setting.takes_path and setting != MODEL]
        _check_outputs(operation, sources + further, outputs)
        result = run_operation(operation, sources, settings, outputs, progress)
        yield from operation.summary(result)

    several = click.argument("source", metavar="INPUT...", type=options.PATH, nargs=-1, required=True)
    decorate = options.together(
        several if operation.takes_phases else options.input_argument,
        *(options.path_option(f"--{o.flag}", required=o.flag == "out", help=o.about) for o in operation.outputs),
        *map(options.option_of, operation.settings),
        reporting,
    )
    return click.command(operation.name, help=operation.about)(decorate(run))
