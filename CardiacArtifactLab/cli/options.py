"""Options and checks that several commands share."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from tqdm import tqdm

from ..core.errors import InputError
from ..core.progress import Progress

PATH = click.Path(path_type=Path)


def _volume_name(context: click.Context, parameter: click.Parameter, path: Path) -> Path:
    from ..io.volumes import require_volume_name

    require_volume_name(path)
    return path


volume_out = click.option(
    "--out", type=PATH, required=True, callback=_volume_name, help="A .nrrd, .nii.gz or .mha file."
)
input_argument = click.argument("source", metavar="INPUT", type=PATH)
series = click.option("--series", type=int, help="Which volume of a DICOM folder that holds several, from 1.")
centerlines = click.option("--centerlines", type=PATH, required=True, help=".mrk.json, .fcsv, .vtp or CSV.")
report = click.option("--report", type=PATH, help="Also write this self-contained HTML report.")
device = click.option("--device", type=click.Choice(["auto", "cpu", "cuda"]), default="auto", help="For the networks.")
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


def check_outputs(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input or another output."""
    taken = list(inputs)
    for output in filter(None, outputs):
        for path in taken:
            if output.resolve() == path.resolve() or (output.exists() and path.exists() and output.samefile(path)):
                raise InputError(f"Writing {output} would replace an input or another output. Choose a new name.")
        taken.append(output)
        folder = next(parent for parent in output.resolve().parents if parent.exists())
        if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {output}. Give a file name in a writable folder.")
