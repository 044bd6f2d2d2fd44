"""The command that reconstructs a raw scan."""

from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from ..core.progress import Progress
from ..operations.common import CENTRE, PHASES, RAW_READING, SIZE, SPACING
from . import options
from .printing import Printed, reporting


@click.command()
@click.argument("source", metavar="SCAN", type=options.PATH)
@options.path_option("--out", required=True, help="A .nrrd, .nii.gz or .mha file, or a new folder for a DICOM series.")
@click.option("--method", default="auto", show_default=True, help="One of auto, fdk, awr, awcr, sart-tv.")
@options.together(*map(options.option_of, [*RAW_READING, PHASES, SIZE, SPACING, CENTRE]))
@click.option("--window", default="ram-lak", show_default=True, help="One of ram-lak, shepp-logan, cosine, hann.")
@click.option("--iterations", type=int, default=6, show_default=True, help="The number of passes of sart-tv.")
@options.device
@reporting
def reconstruct(source: Path, out: Path, phases: tuple[float, ...], progress: Progress, **settings: Any) -> Printed:
    """Reconstruct a volume from a scan file, RTK projections or a DICOM-CT-PD folder.

    With several phases, each file's name starts with its phase.
    """
    reading = {known.name: settings.pop(known.name) for known in RAW_READING}
    outputs = {p: out.with_name(f"{p:g}-{out.name}") if len(phases) > 1 else out for p in phases or [None]}
    options.check_outputs([source, reading["geometry"], reading["r_peaks"]], [], outputs.values())
    scan, volumes = cal.read_scan(source, **reading), {}
    for percent, path in outputs.items():
        volumes[path] = cal.reconstruct(scan, phase_percent=percent, **settings, progress=progress)
    for path, volume in volumes.items():
        cal.write_volume(volume, path, derived_from=source, description=f"Reconstruction, {settings['method']}")
        yield f"Wrote {' × '.join(map(str, volume.size))} voxels to {path}."
