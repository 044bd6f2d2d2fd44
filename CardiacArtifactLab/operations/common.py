"""The settings and outputs that several operations share."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..core.devices import DEVICES
from .declaration import Output
from .setting import SEVERAL, Setting

SERIES = Setting("series", "Series", "Which volume of a DICOM folder or 4D file that holds several, counted from 1.", int)
RAW_READING = (
    Setting(
        "geometry",
        "RTK geometry",
        "The RTK geometry file of a stack of projections.",
        Path,
        file_filter="RTK geometry (*.xml)",
        raw_only=True,
    ),
    Setting(
        "r_peaks",
        "R peaks",
        "A CSV file of the ECG's R-peak times in seconds.",
        Path,
        file_filter="Table (*.csv *.txt)",
        raw_only=True,
    ),
    Setting(
        "rotation_time_s",
        "Rotation time",
        "The time of one turn, for a scan whose views have no times.",
        unit="s",
        flag="rotation-time",
        raw_only=True,
    ),
    Setting(
        "water_per_mm",
        "Water attenuation",
        "The attenuation that becomes 0 HU.",
        unit="1/mm",
        if_empty="the scan's own, or 0.02",
        flag="water",
        raw_only=True,
    ),
)
"""The keywords of `read_scan`."""
READING = (SERIES, *RAW_READING)

PHASE = Setting(
    "phase_percent",
    "Cardiac phase",
    "The part of the heartbeat to reconstruct.",
    unit="%",
    limits=(0, 100),
    flag="phase",
    scene_name="phases",
    raw_only=True,
)
PHASES = replace(PHASE, name="phases", about="The parts of the heartbeat to reconstruct, one or more.", count=SEVERAL)
SIZE = Setting(
    "size",
    "Size",
    "The reconstruction's size along x, y and z.",
    int,
    unit="voxels",
    count=3,
    if_empty="all that the scan covers",
    raw_only=True,
)
SPACING = Setting("spacing", "Spacing", "The voxel size along x, y and z.", unit="mm", count=3, raw_only=True)
CENTRE = Setting(
    "centre_mm",
    "Centre",
    "The middle of the reconstruction as LPS x, y and z.",
    unit="mm",
    count=3,
    flag="centre",
    raw_only=True,
)

DEVICE = Setting("device", "Device", "Where to compute; auto uses a GPU if there is one.", str, "auto", choices=DEVICES)
MODEL = Setting("model", "Model", "A folder written by `cardiaclab train`.", Path, if_empty="the shipped weights")
NETWORKS = (DEVICE, MODEL)
LOOK = (
    Setting("noise_hu", "Noise level", "Your scanner's noise.", unit="HU", if_empty="varied", scene_name="noiseHu"),
    Setting(
        "blur_mm", "Kernel blur", "The Gaussian blur of its kernel.", unit="mm", if_empty="varied", scene_name="blurMm"
    ),
    Setting(
        "edge_gain",
        "Kernel edge gain",
        "The edge enhancement of its kernel.",
        limits=(0, 4),
        if_empty="varied",
        scene_name="edgeGain",
    ),
)
"""How one scanner's images look, for a dataset."""


def corrected_volume(description: Callable[[Any], str]) -> Output:
    """The result's `volume`. As a DICOM series, it has this description."""

    def write(result: Any, path: Path, **origin: Any) -> None:
        cal.write_volume(result.volume, path, description=description(result), **origin)

    about = "The corrected volume: a .nrrd, .nii.gz or .mha file, or a new folder for a DICOM series."
    return Output("out", "corrected.nrrd", about, write, may_be_dicom=True)


def report(write: Callable[[Any, Path], None]) -> Output:
    return Output("report", "report.html", "Also write a report, as one self-contained HTML file.", write)
