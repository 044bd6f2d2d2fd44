"""The button that saves a result's report."""

from collections.abc import Callable
from typing import Any

import qt

from .controls import button
from .job_controls import JobControls
from .result_set import export_report


def report_button(result: Callable[[], Any], messages: JobControls) -> Any:
    def export() -> None:
        if path := qt.QFileDialog.getSaveFileName(control, "Export report", "report.html", "HTML (*.html)"):
            with messages.showing_errors():
                export_report(result(), path)
                messages.say(f"The report was saved as {path}.")

    control = button("Export report…", "Save one self-contained HTML page.", export)
    return control
