"""The phantom in Slicer's Sample Data module. It is generated, not downloaded."""

from typing import Any

import slicer

from . import ICONS
from .job import Job
from .result_set import ResultSet, related_nodes


def _build(result: dict[str, Any]) -> Any:
    results = ResultSet("Coronary motion sample")
    volume = results.add_volume("scan", "Coronary phantom", result["volume"])
    for line in result["centerlines"]:
        results.add_curve("centerlines", line)
    return results.finish(volume)


def start_sample() -> Job:
    return Job("sample", {}, [], _build)


def load_sample() -> tuple[Any, list[Any]]:
    """The phantom's volume node and its curve nodes."""
    volume = start_sample().wait()
    return volume, related_nodes(volume, "centerlines")


def _generate(source: Any) -> None:
    with slicer.util.tryWithErrorDisplay("The phantom could not be made.", waitCursor=True):
        slicer.util.setSliceViewerLayers(background=load_sample()[0], fit=True)


def register_sample() -> None:
    import SampleData

    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="CardiacArtifactLab",
        sampleName="CoronaryMotionPhantom",
        uris="generated",
        fileNames="CoronaryMotionPhantom.nrrd",
        thumbnailFileName=str(ICONS / "CoronaryMotionPhantom.png"),
        customDownloader=_generate,
    )
