"""The report on the reduction of breathing artifacts."""

from matplotlib.figure import Figure

from ..cbct.quality import quality_table
from ..cbct.results import CbctReduction, MeasuredBreathing
from ..core.files import FilePath
from ..core.volume import Volume, reorient
from .comparison_figure import axial_planes, comparison_figure
from .page import Section, write_page
from .views import WINDOWS_HU, slice_views

WINDOW = "Chest"


def _breathing_figure(breathing: MeasuredBreathing) -> Figure:
    figure = Figure(figsize=(11, 2.6), layout="constrained")
    axes = figure.subplots(
        subplot_kw={"xlabel": "View" if breathing.times_s is None else "Time in s", "ylabel": "Depth in mm"}
    )
    axes.plot(*zip(*(row.values() for row in breathing.table), strict=True))
    return figure


def write_cbct_report(result: CbctReduction, path: FilePath, *, reference: Volume | None = None) -> None:
    """Write a report with the cone-beam slices that changed most, before and after.

    Args:
        result: What `reduce_cbct_motion` returned.
        path: The HTML file to write. Its pictures are inside it.
        reference: The true volume, if it is known, for a table of image quality.

    Example:
        >>> cal.write_cbct_report(cbct, "report.html")
    """
    coronal = {"Coronal": (1, int(reorient(result.volume).size[1]) // 2)}
    figure = comparison_figure(
        result.original, result.volume, axial_planes(result.original, result.volume, 2) | coronal, WINDOWS_HU[WINDOW]
    )
    sections = [
        Section("Summary", result.message, [result.summary]),
        Section("Viewer", views=slice_views({"Before": result.original, "After": result.volume}), window=WINDOW),
        Section("The slices that changed most", figure=figure),
    ]
    if result.breathing:
        sections.append(Section("The measured breathing", figure=_breathing_figure(result.breathing)))
    if reference is not None:
        sections.append(Section("Quality", "Against the reference, within the body.", quality_table(result, reference)))
    write_page(path, "Cone-beam motion reduction", sections)
