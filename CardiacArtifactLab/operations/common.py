"""The settings and outputs that several operations share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..core.devices import DEVICES
from .declaration import Output
from .setting import SEVERAL, Setting

raw_setting = partial(Setting, raw_only=True)

SERIES = Setting("series", "Series", "Which volume of a DICOM folder or 4D file, counted from 1.", int)
RAW_READING = (
    raw_setting("geometry", "RTK geometry", "The RTK geometry file of the projections.", Path, file_filter="*.xml"),
    raw_setting("r_peaks", "R peaks", "A CSV file of the ECG's R-peak times in seconds.", Path, file_filter="*"),
    raw_setting("rotation_time_s", "Rotation time", "For views that have no times.", unit="s", flag="rotation-time"),
    raw_setting(
        "water_per_mm", "Water", "Its attenuation.", unit="1/mm", if_empty="the scan's own, or 0.02", flag="water"
    ),
)
"""The keywords of `read_scan`."""
READING = (SERIES, *RAW_READING)

_phase = partial(raw_setting, unit="%", limits=(0, 100), flag="phase", scene_name="phases")
PHASE = _phase("phase_percent", "Cardiac phase", "The part of the heartbeat to reconstruct.")
PHASES = _phase("phases", "Cardiac phase", "The parts of the heartbeat to reconstruct, one or more.", count=SEVERAL)

_xyz = partial(raw_setting, count=3)
SIZE = _xyz("size", "Size", "The size along x, y and z.", int, unit="voxels", if_empty="all that the scan covers")
SPACING = _xyz("spacing", "Spacing", "The voxel size along x, y and z.", unit="mm")
CENTRE = _xyz("centre_mm", "Centre", "The middle of the reconstruction as LPS x, y and z.", unit="mm", flag="centre")

DEVICE = Setting("device", "Device", "Where to compute; auto uses a GPU if there is one.", str, "auto", choices=DEVICES)
MODEL = Setting("model", "Model", "A folder written by `cardiaclab train`.", Path, if_empty="the shipped weights")
NETWORKS = (DEVICE, MODEL)
_varied = partial(Setting, if_empty="varied")
LOOK = (
    _varied("noise_hu", "Noise level", "Your scanner's noise.", unit="HU", scene_name="noiseHu"),
    _varied("blur_mm", "Kernel blur", "The Gaussian blur of its kernel.", unit="mm", scene_name="blurMm"),
    _varied("edge_gain", "Edge gain", "The edge enhancement of its kernel.", limits=(0, 4), scene_name="edgeGain"),
)
"""How one scanner's images look, for a dataset."""


def corrected_volume(description: Callable[[Any], str]) -> Output:
    """The result's `volume`. As a DICOM series, it has this description."""

    def write(result: Any, path: Path, **origin: Any) -> None:
        cal.write_volume(result.volume, path, description=description(result), **origin)

    about = "The corrected volume: a .nrrd, .nii.gz or .mha file, or a new folder for a DICOM series."
    return Output("out", "corrected.nrrd", about, write, may_be_dicom=True)


def attribute(name: str) -> Callable[[Any, Path], None]:
    """Writes this attribute of the result, which is a volume or a list of curves."""

    def write(result: Any, path: Path) -> None:
        value = getattr(result, name)
        (cal.write_centerlines if isinstance(value, list) else cal.write_volume)(value, path)

    return write


def report(write: Callable[[Any, Path], None]) -> Output:
    return Output("report", "report.html", "Also write a report, as one self-contained HTML file.", write)
