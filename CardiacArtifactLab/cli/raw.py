"""The command and the options for raw scans."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

import CardiacArtifactLab as cal

from . import options


@dataclass(frozen=True)
class RawOptions:
    geometry: Path | None
    r_peaks: Path | None
    rotation_time_s: float | None
    water_per_mm: float | None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.geometry, self.r_peaks) if path]

    def apply_to(self, source: Path) -> bool:
        from ..io.scans import is_scan

        return any(value is not None for value in vars(self).values()) or is_scan(source)

    def read(self, source: Path) -> Any:
        return cal.read_scan(source, **vars(self))

    def read_any(self, source: Path, series: int | None) -> Any:
        """A raw scan or a volume, whichever it is."""
        return self.read(source) if self.apply_to(source) else cal.read_volume(source, series=series)


def raw_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that describe a raw scan, and passes them as `raw`."""

    @click.option("--geometry", type=options.PATH, help="Raw scans: the RTK geometry of a stack of projections.")
    @click.option("--r-peaks", type=options.PATH, help="Raw scans: a CSV file of R-peak times in seconds.")
    @click.option("--rotation-time", type=float, metavar="S", help="Raw scans: gives the views times, from 0.")
    @click.option("--water", type=float, metavar="PER_MM", help="Raw scans: water's attenuation. Default: 0.02.")
    @wraps(command)
    def gathered(geometry: Path, r_peaks: Path, rotation_time: float, water: float, **others: Any) -> None:
        command(raw=RawOptions(geometry, r_peaks, rotation_time, water), **others)

    return gathered


def grid_options(command: Callable[..., None]) -> Callable[..., None]:
    size = click.option(
        "--size", type=int, nargs=3, metavar="NX NY NZ", help="Raw scans: voxels. Default: all that the scan covers."
    )
    return size(click.option("--spacing", type=float, nargs=3, metavar="SX SY SZ", help="Raw scans: in mm.")(command))


centre_option = click.option(
    "--centre", "centre_mm", type=float, nargs=3, metavar="X Y Z", help="Raw scans: in LPS mm."
)
phase_option = click.option(
    "--phase", "phase_percent", type=float, metavar="PERCENT", help="Raw scans: gate at this phase."
)
phases_option = click.option(
    "--phase",
    "percents",
    type=float,
    multiple=True,
    metavar="PERCENT",
    help="Raw scans: gate at this phase; repeatable.",
)


@click.command()
@click.argument("source", metavar="SCAN", type=options.PATH)
@options.volume_out
@raw_options
@click.option("--method", default="auto", show_default=True, help="auto, fdk, awr, awcr or sart-tv.")
@phases_option
@grid_options
@centre_option
@click.option("--window", default="ram-lak", show_default=True, help="ram-lak, shepp-logan, cosine or hann.")
@click.option("--iterations", type=int, default=6, show_default=True, help="Passes of sart-tv.")
@options.device
@options.quiet
def reconstruct(
    source: Path, out: Path, raw: RawOptions, percents: tuple[float, ...], quiet: bool, **settings: Any
) -> None:
    """Reconstruct a volume from a scan file, RTK projections or a DICOM-CT-PD folder.

    With several phases, each file's name starts with its phase.
    """
    outputs = {p: out.with_name(f"{p:g}-{out.name}") if len(percents) > 1 else out for p in percents or [None]}
    options.check_outputs([source, *raw.files], [], outputs.values())
    scan, volumes = raw.read(source), {}
    for percent, path in outputs.items():
        with options.progress_bar(quiet) as progress:
            volumes[path] = cal.reconstruct(scan, phase_percent=percent, **settings, progress=progress)
    for path, volume in volumes.items():
        cal.write_volume(volume, path, derived_from=source, description=f"Reconstruction, {settings['method']}")
        if not quiet:
            click.echo(f"Wrote {' × '.join(map(str, volume.size))} voxels to {path}.")
