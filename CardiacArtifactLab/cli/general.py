"""The commands that belong to no one artifact."""

from pathlib import Path

import click

import CardiacArtifactLab as cal

from . import options
from .printing import print_table
from .raw import RawOptions, raw_options


@click.command()
@click.option("--out", type=options.PATH, default="demo-output", show_default=True, help="The folder to write to.")
@options.device
@options.quiet
def demo(out: Path, device: str, quiet: bool) -> None:
    """Make a phantom scan with each artifact, correct it, and write a report."""
    from ..demo import run_demo

    options.check_outputs([], [out / "report.html"])
    with options.progress_bar(quiet) as progress:
        parts = run_demo(out, device, progress)
    if not quiet:
        print_table(parts)


@click.command()
@options.input_argument
@click.option(
    "--out",
    type=options.PATH,
    required=True,
    help="A .nrrd, .nii.gz or .mha file, or a new folder; for a raw scan, .h5.",
)
@options.series
@raw_options
@options.quiet
def convert(source: Path, out: Path, series: int | None, raw: RawOptions, quiet: bool) -> None:
    """Convert a DICOM folder or a volume to NRRD, NIfTI, MHA or DICOM; or a raw scan to a scan file."""
    from ..core.volume import require_hounsfield
    from ..io.volumes import names_dicom_folder

    if raw.apply_to(source):
        options.check_outputs([source, *raw.files], [out])
        cal.write_scan(raw.read(source), out)
        return
    options.check_outputs([source], [], [out])
    volume = cal.read_volume(source, series=series)
    if names_dicom_folder(out):
        require_hounsfield(volume)
    cal.write_volume(volume, out, derived_from=source, series=series, description="Converted copy")
    if not quiet:
        click.echo(f"Wrote {' × '.join(map(str, volume.size))} voxels to {out}.")
