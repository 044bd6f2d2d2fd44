"""What every module tells Slicer about itself."""

from typing import Any

import slicer

from .sample_data import register_samples

PUBLICATIONS = {
    "CoMPACT": "10.1016/j.compmedimag.2019.06.001",
    "DyPAR+": "10.1016/j.media.2020.101655",
    "cone-beam CT": "10.1002/mp.16405",
}


def describe(parent: Any, title: str, help_text: str) -> None:
    parent.title = title
    parent.categories = ["Cardiac"]
    parent.dependencies = ["Colors", "Markups", "Plots", "SampleData"]
    parent.contributors = ["CardiacArtifactLab contributors"]
    parent.helpText = f"{help_text} Research software, not a medical device."
    parent.acknowledgementText = (
        "Implements CoMoFACT, CoMPACT and DyPAR+ by Tanja Lossau and colleagues, and the cone-beam networks of "
        "Mohammadreza Amirian and colleagues. The networks were trained on simulations, and on scans of LIDC-IDRI "
        "(CC BY 3.0) and Lung-PET-CT-Dx (CC BY 4.0) from The Cancer Imaging Archive. Lossau's dissertation reports "
        "invention disclosures and patent applications on its methods. Publications: "
        + ", ".join(f'<a href="https://doi.org/{doi}">{name}</a>' for name, doi in PUBLICATIONS.items())
    )
    slicer.app.connect("startupCompleted()", register_samples)
    if hasattr(slicer.modules, "sampledata"):  # A module added by drag and drop has missed the start.
        register_samples()
