"""The jobs that simulate: for the generator's panel, and for Sample Data."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.progress import Progress, portion
from ..generator import simulation
from ..generator.files import write_simulation
from ..generator.results import Simulation
from ..generator.samples import SAMPLES
from ..io.breathing import read_breathing


def simulate(
    options: dict[str, Any], trace: str | None, out: str | None, folder: Path, progress: Progress
) -> Simulation:
    result = simulation.simulate(
        **options, trace=read_breathing(trace) if trace else None, progress=portion(progress, 0, 0.9)
    )
    if out:
        progress(0.9, "Writing")
        write_simulation(result, out)
    return replace(result, scan=None)


def sample(kind: str, folder: Path, progress: Progress) -> Simulation:
    return replace(SAMPLES[kind](progress), labels={})
