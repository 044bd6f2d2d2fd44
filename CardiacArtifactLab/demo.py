"""The demo: from phantoms to reports, with no input files."""

from collections.abc import Iterator
from pathlib import Path

from .core.progress import Progress, portion
from .generator.samples import SAMPLES
from .io.centerlines import write_centerlines
from .io.volumes import write_volume
from .operations import OPERATIONS
from .operations.running import run_operation

PARTS = [
    ("motion", "correct-motion", "", "The mean artifact level went from {mean_level:.1f} to {mean_level_after:.1f}."),
    ("leads", "reduce-metal", "metal", "Found {leads} leads, and reduced their artifacts."),
    ("breathing", "reduce-cbct-motion", "cbct", "The RMSE went from {rmse_hu_before:.0f} to {rmse_hu_after:.0f} HU."),
]
"""The sample, the operation, the subfolder, and a sentence on the operation's figures."""


def run_demo(folder: Path, device: str, progress: Progress) -> Iterator[dict[str, object]]:
    """A row on each part."""
    for number, (kind, name, subfolder, sentence) in enumerate(PARTS):
        share, operation = portion(progress, number / len(PARTS), (number + 1) / len(PARTS)), OPERATIONS[name]
        sample, place = SAMPLES[kind](portion(share, 0, 0.4)), folder / subfolder
        known = {"reference": sample.truth, "device": device}
        settings = {setting.name: known.get(setting.name) for setting in operation.settings}
        result = run_operation(operation, [sample.volume], settings, place, portion(share, 0.4, 1))
        write_volume(sample.volume, place / "scan.nrrd")
        write_volume(sample.truth, place / "truth.nrrd")
        if "centerlines" in settings:
            write_centerlines(sample.centerlines, place / "centerlines.mrk.json")
        yield {"part": name, "result": sentence.format(**operation.figures(result)), "report": place / "report.html"}
