"""Options and checks that several commands share."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from tqdm import tqdm

from ..core.errors import DEVICES, InputError
from ..core.files import require_apart
from ..core.progress import Progress

PATH = click.Path(path_type=Path)


def image_name(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    from ..io.volumes import require_volume_name

    if path:
        require_volume_name(path)
    return path


volume_out = click.option(
    "--out", type=PATH, required=True, help="A .nrrd, .nii.gz or .mha file, or a new folder for a DICOM series."
)
input_argument = click.argument("source", metavar="INPUT", type=PATH)
series = click.option("--series", type=int, help="Which volume of a DICOM folder that holds several, from 1.")
centerlines = click.option("--centerlines", type=PATH, required=True, help=".mrk.json, .fcsv, .vtp or CSV.")
report = click.option("--report", type=PATH, help="Also write this self-contained HTML report.")
device = click.option("--device", type=click.Choice(DEVICES), default="auto", help="For the networks.")
model = click.option(
    "--model", type=PATH, help="A folder from `cardiaclab train`, used instead of the shipped weights."
)
quiet = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
seed = click.option("--seed", type=int, default=0, show_default=True)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    """A bar on a terminal, and nothing when the output goes elsewhere."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, disable=quiet or None, leave=False) as bar:

        def show(fraction: float, step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update(min(fraction, 1.0) - bar.n)

        yield show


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
