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
    """Write a simulation's volumes, labels and `parameters.json`. They appear together or not at all.

    Args:
        simulation: What `simulate` returned.
        folder: The folder to write to. The files of an earlier simulation in it are replaced.

    Example:
        >>> cal.write_simulation(simulation, "moving")
    """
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
    """Repeat a simulation from its parameter file. On the same release and machine, the result is identical.

    Args:
        parameters: The `parameters.json` that `write_simulation` wrote.
        volume: The clean volume that the simulation was made from, if there was one. The file holds only its checksum.
        inhale: The same for the inhale phase of a breathing simulation.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The simulation.

    Example:
        >>> cal.write_simulation(simulation, "moving")
        >>> again = cal.replay_simulation("moving/parameters.json", volume)
        >>> np.array_equal(again.volume.array, simulation.volume.array)
        True
    """
    with PARAMETERS.reading(Path(parameters)) as stored:
        for name, given in (("volume", volume), ("inhale", inhale)):
            if fingerprint(given) != stored[f"{name}_sha256"]:
                remedy = "Give the one it was made from." if stored[f"{name}_sha256"] else "It had none: leave it out."
                raise InputError(f"The input {name} is not that of {parameters}. {remedy}")
        kind, settings = (
            str(stored["kind"]),
            dict(stored["settings"], seed=int(stored["seed"]), raw=bool(stored["raw"])),
        )
        if kind == "leads":
            settings.setdefault("fit_heart", False)
        settings["centerlines"] = [Centerline(**line) for line in stored["centerlines"]]
        settings["trace"] = stored["trace"] and BreathingTrace(**stored["trace"])
    return simulate(kind, volume, inhale=inhale, device=device, progress=progress, **settings)
