"""Plain words for the choices that commands, scripts and scenes name by a keyword."""

from collections.abc import Mapping
from typing import Any

import qt

WORDS = {
    "device": {"auto": "GPU if there is one", "cpu": "CPU", "cuda": "NVIDIA GPU", "mps": "Apple GPU"},
    "method": {
        "auto": "Best for the input",
        "image": "Remove the streaks from the image",
        "subtract": "Subtract the moving lead (raw scan)",
        "dypar+": "DyPAR+ (raw scan)",
        "dypar": "DyPAR (raw scan)",
        "second-pass": "Second pass, by threshold",
        "nmar": "Normalised MAR, by threshold",
        "fdk": "Filtered back-projection (FDK)",
        "sart-tv": "Iterative (SART-TV)",
    },
    "truth": {"average-volume": "Mean of all breathing states", "average-amplitude": "Sharper, at mean depth"},
    "domain": {
        "auto": "Best for the input",
        "motion": "Measure the breathing",
        "volume": "Network on the volume",
        "projection": "Network on the projections",
        "dual": "Networks on both",
    },
    "region": {
        "": "Whole heart, unless centerlines are ticked",
        "heart": "Whole heart",
        "vessels": "Around the vessels",
    },
    "tubes": {"": "Estimated from the image", "1": "One", "2": "Two (dual source)"},
    "kind": {
        "phantom": "A clean phantom",
        "motion": "Coronary motion",
        "leads": "Pacemaker leads",
        "breathing": "Breathing in cone-beam CT",
    },
    "motionModel": {"axial": "Straight, in the slice", "orthogonal": "Straight, across the vessel"},
}
"""By the name of the parameter."""
TIPS = {
    "device": "Where to compute.",
    "method": "How the image is computed. The first choice suits most scans, and the others are there to compare with.",
    "domain": "Whether the breathing is measured in the projections, or what networks correct instead.",
}
"""For the controls whose declared help speaks of keywords."""


def show_in_words(controls: Mapping[str, Any]) -> None:
    """Slicer fills a box with the keywords, and then goes by an item's place, so its text is free."""
    for name, box in controls.items():
        if isinstance(box, qt.QComboBox):
            box.toolTip = TIPS.get(name, box.toolTip)
            for n in range(box.count):
                keyword = box.itemText(n)
                box.setItemData(n, keyword, qt.Qt.ToolTipRole)
                plain = keyword.replace("-", " ").capitalize().replace("Cbct", "Cone-beam")
                box.setItemText(n, WORDS.get(name, {}).get(keyword, plain))
