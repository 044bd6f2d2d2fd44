"""The commands that belong to no one artifact."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from ..operations.common import READING
from ..operations.running import is_raw, read_source
from . import options
from .printing import Printed, reporting


@click.command()
@options.path_option("--out", default="demo-output", show_default=True, help="The folder to write to.")
@options.device
@reporting
def demo(out: Path, device: str, progress: Progress) -> Printed:
    """Make a phantom scan with each artifact, correct it, and write a report."""
    from ..demo import run_demo

    options.check_outputs([], [out / "report.html"])
    yield list(run_demo(out, device, progress))


@click.command()
@options.input_argument
@options.path_option("--out", required=True, help="A .nrrd, .nii.gz or .mha file, a new folder, or a raw scan's .h5.")
@options.together(*map(options.option_of, READING))
@reporting
def convert(source: Path, out: Path, progress: Progress, **reading: Any) -> Printed:
    """Convert a DICOM folder or a volume to NRRD, NIfTI, MHA or DICOM; or a raw scan to a scan file."""
    from ..core.volume import require_hounsfield
    from ..io.volumes import names_dicom_folder

    if is_raw(source, reading):
        options.check_outputs([source, reading["geometry"], reading["r_peaks"]], [out])
        cal.write_scan(read_source(source, reading), out)
        return
    options.check_outputs([source], [], [out])
    volume = read_source(source, reading)
    if names_dicom_folder(out):
        require_hounsfield(volume)
    cal.write_volume(volume, out, derived_from=source, series=reading["series"], description="Converted copy")
    yield f"Wrote {' × '.join(map(str, volume.size))} voxels to {out}."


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
@options.path_option("--out", required=True, help="A .mrk.json file.")
@click.option("--name", default="Traced vessel", help="The vessel's name.")
@options.series
@reporting
def trace(
    source: Path, through: list[list[float]], out: Path, name: str, series: int | None, progress: Progress
) -> Printed:
    """Trace a centerline through points on a vessel."""
    from ..io.centerlines import require_centerline_name

    require_centerline_name(out)
    options.check_outputs([source], [out])
    line = cal.trace_centerline(cal.read_volume(source, series=series), through, name=name, progress=progress)
    cal.write_centerlines([line], out)
    yield f"Traced {line.distances_mm[-1]:.1f} mm."
