"""Options and checks that several commands share."""

import os
from collections.abc import Callable, Iterable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import click

from ..core.errors import InputError
from ..core.files import require_apart
from ..operations.common import DEVICE, MODEL, SERIES
from ..operations.setting import SEVERAL, Setting

PATH = click.Path(path_type=Path)
path_option = partial(click.option, type=PATH)
Decorator = Callable[[Any], Any]


def option_of(setting: Setting) -> Decorator:
    if setting.kind is bool:
        flags = f"--{setting.flag}/--{setting.off_flag}"
        return click.option(flags, setting.name, default=setting.default, help=setting.help)
    return click.option(
        f"--{setting.flag}",
        setting.name,
        type=PATH if setting.takes_path else setting.kind,
        nargs=max(setting.count, 1),
        multiple=setting.count == SEVERAL,
        metavar="X Y Z" if setting.count == 3 else None,
        help=setting.help + " Repeat the flag for each value." * (setting.count == SEVERAL),
        # Click takes even a default of None for a value that was given.
        **({} if setting.default is None else {"default": setting.default}),
    )


def together(*decorators: Decorator) -> Decorator:
    """As if they stood above one another."""
    return lambda command: reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


input_argument = click.argument("source", metavar="INPUT", type=PATH)
series, device, model = map(option_of, (SERIES, DEVICE, MODEL))
seed = click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same result.")


def check_outputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None], volumes: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input or another output.

    `volumes` are outputs too, and may be folders for DICOM.
    """
    from ..io.dicom_output import require_empty_folder
    from ..io.volumes import names_dicom_folder, require_volume_name

    files = list(filter(None, outputs))
    folders: list[Path] = []
    for path in volumes:
        (require_empty_folder if names_dicom_folder(path) else require_volume_name)(path)
        (folders if names_dicom_folder(path) else files).append(path)
    require_apart(filter(None, inputs), files, folders)
    for output in files + folders:
        parent = next(parent for parent in output.resolve().parents if parent.exists())
        if (output in files and output.is_dir()) or not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(f"Cannot write {output}. Give a file name in a writable folder.")
