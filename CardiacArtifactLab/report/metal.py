"""The report on metal artifact reduction."""

import numpy as np
from matplotlib.figure import Figure

from ..core.files import FilePath
from ..core.volume import reorient
from ..metal.results import MetalReduction
from .comparison_figure import axial_planes, comparison_figure
from .page import Section, write_page
from .views import LEAD_MARGIN_MM, WINDOWS_HU, slice_views

WINDOW = "Leads"


def _leads_figure(result: MetalReduction) -> Figure:
    volume, figure = reorient(result.original), Figure(figsize=(11, 3.8), layout="constrained")
    views = (("From the feet", 0, 1), ("From the front", 0, 2), ("From the left", 1, 2))
    for axes, (title, across, up) in zip(
        figure.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []}), views, strict=True
    ):
        brightest_hu = np.max(volume.array, axis=across + up - 1)
        aspect = volume.spacing_mm[up] / volume.spacing_mm[across]
        axes.imshow(brightest_hu, "gray", clim=(0, 3000), aspect=aspect, origin="lower" if up == 2 else "upper")
        for curve in result.curves:
            axes.plot(*volume.to_index(curve.points_mm)[:, [across, up]].T, linewidth=1, label=curve.name)
        axes.set_title(title)
    axes.legend(fontsize=8)
    return figure


def write_metal_report(result: MetalReduction, path: FilePath) -> None:
    """Write a report with the leads that were found, and slices before and after.

    Args:
        result: What `reduce_metal` returned.
        path: The HTML file to write. Its pictures are inside it.

    Example:
        >>> cal.write_metal_report(metal, "report.html")
    """
    figure = comparison_figure(
        result.original, result.volume, axial_planes(result.original, result.volume, 3), WINDOWS_HU[WINDOW]
    )
    leads_mm = [curve.points_mm for curve in result.curves]
    views = slice_views({"Before": result.original, "After": result.volume}, leads_mm, LEAD_MARGIN_MM)
    sections = [
        Section("Summary", result.message, result.summary),
        Section("Viewer", views=views, window=WINDOW),
        Section("The slices that changed most", figure=figure),
    ]
    if result.curves:
        text = "The curves lie on maximum-intensity projections of the input. Tissue that the metal hid is an estimate."
        sections.append(Section("Leads", text, figure=_leads_figure(result)))
    write_page(path, "Pacemaker artifact reduction", sections)
