"""The demo: from a phantom to a report, with no input files."""

from pathlib import Path

from .core.progress import Progress, portion
from .io.centerlines import write_centerlines
from .io.volumes import write_volume
from .motion.correction import correct_motion
from .motion.results import MotionCorrection
from .motion.sample import moving_phantom
from .report.motion import write_correction_report
from .report.tables import write_scores, write_vectors


def run_demo(folder: Path, device: str, progress: Progress) -> MotionCorrection:
    scan, phantom = moving_phantom(portion(progress, 0, 0.3))
    correction = correct_motion(scan, phantom.centerlines, device=device, progress=portion(progress, 0.3, 0.9))
    progress(0.9, "Writing")
    for name, volume in (("truth", phantom.volume), ("scan", scan), ("corrected", correction.volume)):
        write_volume(volume, folder / f"{name}.nrrd")
    write_centerlines(phantom.centerlines, folder / "centerlines.mrk.json")
    write_scores([vessel.before for vessel in correction.vessels], folder / "scores.csv")
    write_vectors(correction, folder / "vectors.csv")
    write_correction_report(correction, folder / "report.html")
    return correction
