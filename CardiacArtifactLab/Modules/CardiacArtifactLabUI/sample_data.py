"""The phantoms in Slicer's Sample Data module. They are generated, not downloaded."""

from functools import partial
from typing import Any

import slicer

from CardiacArtifactLab.generator.results import Simulation

from . import ICONS
from .job import Job
from .result_set import CHEST_WINDOW_HU, ResultSet, related_nodes

# The name in Sample Data, and that of the volume.
SAMPLES = {
    "motion": ("CoronaryMotionPhantom", "Coronary phantom"),
    "leads": ("PacemakerPhantom", "Pacemaker phantom"),
    "breathing": ("BreathingChestPhantom", "Breathing phantom"),
}


def _build(kind: str, sample: Simulation) -> Any:
    name = SAMPLES[kind][1]
    results, window_hu = ResultSet(f"{name} sample"), CHEST_WINDOW_HU if kind == "breathing" else None
    volume = results.add_volume("scan", name, sample.volume, window_hu=window_hu)
    results.add_volume("truth", f"Truth of the {name.lower()}", sample.truth, window_hu=window_hu)
    for line in sample.centerlines if kind == "motion" else ():
        results.add_curve("centerlines", line)
    return results.finish(volume)


def start_sample(kind: str) -> Job:
    return Job("generator.sample", {"kind": kind}, [], partial(_build, kind))


def load_sample(kind: str) -> tuple[Any, list[Any]]:
    """The phantom's volume node, and the curve nodes of its coronaries if they move."""
    volume = start_sample(kind).wait()
    return volume, related_nodes(volume, "centerlines")


def _generate(kind: str, source: Any) -> None:
    with slicer.util.tryWithErrorDisplay("The phantom could not be made.", waitCursor=True):
        slicer.util.setSliceViewerLayers(background=load_sample(kind)[0], fit=True)


def register_samples() -> None:
    import SampleData

    for kind, (name, _) in SAMPLES.items():
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category="CardiacArtifactLab",
            sampleName=name,
            uris="generated",
            fileNames=f"{name}.nrrd",
            thumbnailFileName=str(ICONS / f"{name}.png"),
            customDownloader=_DOWNLOADERS[kind],
        )


# Made once, so that registering again from another module is seen as a repeat.
_DOWNLOADERS = {kind: partial(_generate, kind) for kind in SAMPLES}
