"""A simulation as a folder, and replaying it from its parameter file."""

from pathlib import Path

from ..core.breathing import BreathingTrace
from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.files import FilePath, atomic_folder
from ..core.progress import Progress, silent
from ..core.volume import Volume
from ..io.centerlines import write_centerlines
from ..io.scans import write_scan
from ..io.text_tables import write_csv
from ..io.volumes import write_volume
from .results import PARAMETERS, Simulation
from .simulation import fingerprint, simulate

OUTPUT_NAMES = (
    "scan.nrrd",
    "truth.nrrd",
    "leads.nrrd",
    "average-amplitude.nrrd",
    "centerlines.mrk.json",
    "beat.mrk.json",
    "labels.csv",
    "raw.h5",
    "raw-centerlines.mrk.json",
    "parameters.json",
)


def write_simulation(simulation: Simulation, folder: FilePath) -> None:
    """Write the volumes, labels and `parameters.json` into a folder. They appear together or not at all."""
    earlier = OUTPUT_NAMES if (Path(folder) / "parameters.json").exists() else ()
    with atomic_folder(folder, earlier) as scratch:
        for name, volume in {"scan": simulation.volume, "truth": simulation.truth, **simulation.labels}.items():
            write_volume(volume, scratch / f"{name}.nrrd")
        if simulation.centerlines:
            write_centerlines(simulation.centerlines, scratch / "centerlines.mrk.json")
        if simulation.beat:
            beat = [
                Centerline(f"{line.name} at {at} %", line.points_mm)
                for at, lines in simulation.beat.items()
                for line in lines
            ]
            write_centerlines(beat, scratch / "beat.mrk.json")
        if simulation.table:
            write_csv(simulation.table, scratch / "labels.csv")
        if simulation.scan:
            write_scan(simulation.scan, scratch / "raw.h5")
        if simulation.scan and simulation.centerlines:
            moved = [Centerline(line.name, line.points_mm - simulation.isocentre_mm) for line in simulation.centerlines]
            write_centerlines(moved, scratch / "raw-centerlines.mrk.json")
        PARAMETERS.write(scratch / "parameters.json", simulation.parameters)


def replay_simulation(
    parameters: FilePath,
    volume: Volume | None = None,
    *,
    inhale: Volume | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> Simulation:
    """Repeat a simulation exactly. The file holds all but the volumes, which must be the same ones."""
    with PARAMETERS.reading(Path(parameters)) as stored:
        for name, given in (("volume", volume), ("inhale", inhale)):
            if fingerprint(given) != stored[f"{name}_sha256"]:
                remedy = "Give the one it was made from." if stored[f"{name}_sha256"] else "It had none: leave it out."
                raise InputError(f"The input {name} is not that of {parameters}. {remedy}")
        kind, settings = (
            str(stored["kind"]),
            dict(stored["settings"], seed=int(stored["seed"]), raw=bool(stored["raw"])),
        )
        settings["centerlines"] = [Centerline(**line) for line in stored["centerlines"]]
        settings["trace"] = stored["trace"] and BreathingTrace(**stored["trace"])
    return simulate(kind, volume, inhale=inhale, device=device, progress=progress, **settings)
