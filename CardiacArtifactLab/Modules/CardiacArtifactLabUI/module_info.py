"""What every module tells Slicer about itself."""

from typing import Any

import slicer

from .sample_data import register_sample


def describe(parent: Any, title: str, help_text: str) -> None:
    parent.title = title
    parent.categories = ["Cardiac"]
    parent.dependencies = ["Colors", "Markups", "Plots", "SampleData"]
    parent.contributors = ["CardiacArtifactLab contributors"]
    parent.helpText = f"{help_text} Research software, not a medical device."
    parent.acknowledgementText = (
        "Implements CoMoFACT and CoMPACT, published by Tanja Lossau and colleagues. The networks were trained on "
        "simulations and on two LIDC-IDRI scans from The Cancer Imaging Archive (CC BY 3.0)."
    )
    slicer.app.connect("startupCompleted()", register_sample)
    if hasattr(slicer.modules, "sampledata"):  # A module added by drag and drop has missed the start.
        register_sample()
