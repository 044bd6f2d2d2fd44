"""The demo: from phantoms to reports, with no input files."""

from pathlib import Path

import numpy as np

from .cbct.quality import quality_table
from .cbct.reduction import reduce_cbct_motion
from .core.progress import Progress, portion
from .core.volume import Volume
from .generator.results import Simulation
from .generator.samples import beating_leads, breathing_chest, moving_coronaries
from .io.centerlines import write_centerlines
from .io.volumes import write_volume
from .metal.reduction import reduce_metal
from .motion.correction import correct_motion
from .report.cbct import write_cbct_report
from .report.metal import write_metal_report
from .report.motion import write_correction_report
from .report.tables import write_scores, write_vectors


def _write_volumes(folder: Path, sample: Simulation, corrected: Volume) -> None:
    for name, volume in (("truth", sample.truth), ("scan", sample.volume), ("corrected", corrected)):
        write_volume(volume, folder / f"{name}.nrrd")


def _motion(folder: Path, device: str, progress: Progress) -> str:
    sample = moving_coronaries(portion(progress, 0, 0.3))
    result = correct_motion(sample.volume, sample.centerlines, device=device, progress=portion(progress, 0.3, 0.9))
    _write_volumes(folder, sample, result.volume)
    write_centerlines(sample.centerlines, folder / "centerlines.mrk.json")
    write_scores([vessel.before for vessel in result.vessels], folder / "scores.csv")
    write_vectors(result, folder / "vectors.csv")
    write_correction_report(result, folder / "report.html")
    before, after = np.concatenate(
        [[vessel.before.level, vessel.after.level] for vessel in result.vessels], axis=1
    ).mean(axis=1)
    return f"The mean artifact level went from {before:.1f} to {after:.1f}."


def _metal(folder: Path, device: str, progress: Progress) -> str:
    sample = beating_leads(portion(progress, 0, 0.3))
    result = reduce_metal(sample.volume, device=device, progress=portion(progress, 0.3, 0.9))
    _write_volumes(folder, sample, result.volume)
    write_volume(result.leads, folder / "leads.nrrd")
    write_metal_report(result, folder / "report.html")
    return result.message


def _cbct(folder: Path, device: str, progress: Progress) -> str:
    sample = breathing_chest(portion(progress, 0, 0.6))
    result = reduce_cbct_motion(sample.volume, device=device, progress=portion(progress, 0.6, 0.9))
    _write_volumes(folder, sample, result.volume)
    write_cbct_report(result, folder / "report.html", reference=sample.truth)
    before, after = (row["rmse_hu"] for row in quality_table(result, sample.truth))
    return f"The error in the body went from {before:.0f} to {after:.0f} HU."


def run_demo(folder: Path, device: str, progress: Progress) -> list[dict[str, object]]:
    """A row on each part."""
    parts = [
        ("Coronary motion", _motion, folder),
        ("Pacemaker", _metal, folder / "metal"),
        ("Cone beam", _cbct, folder / "cbct"),
    ]
    return [
        {
            "part": name,
            "result": run(place, device, portion(progress, n / 3, (n + 1) / 3)),
            "report": place / "report.html",
        }
        for n, (name, run, place) in enumerate(parts)
    ]
