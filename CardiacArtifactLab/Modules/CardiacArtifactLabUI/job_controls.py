"""Apply, Cancel, progress, messages and the log of a panel's job."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import qt
import slicer

from CardiacArtifactLab.core.errors import InputError, InputWarning

from .controls import button, plain_label, row_of, section
from .dependencies import packages_are_missing
from .job import Job

POLL_INTERVAL_MS = 100
APPLY_STYLE = (
    "QPushButton { font-weight: bold; padding: 8px; border-radius: 3px; color: white; background: #2569c3; }"
    "QPushButton:pressed { background: #194a8a; } QPushButton:disabled { background: #9aa5b3; }"
)
INSTALLING = (
    "Python packages have to be installed first. PyTorch can be several gigabytes. Slicer may not respond meanwhile, "
    "and the installation cannot be cancelled."
)


class JobControls:
    def __init__(self, layout: Any, apply: Callable[[], None]) -> None:
        self.job: Job | None = None
        self.applyButton = button("Apply", "Run in the background; Slicer stays usable.", apply)
        self.cancelButton = button("Cancel", "Stop, and leave the scene as it was.", self.cancel)
        self.progressBar, self.messageLabel, self.logView = qt.QProgressBar(), plain_label(), qt.QPlainTextEdit()
        self.logView.readOnly = True
        self.applyButton.styleSheet = APPLY_STYLE
        layout.addLayout(row := row_of(self.applyButton, self.cancelButton))
        row.setStretch(0, 1)
        layout.addWidget(self.progressBar)
        layout.addWidget(self.messageLabel)
        self._timer = qt.QTimer()
        self._timer.interval = POLL_INTERVAL_MS
        self._timer.connect("timeout()", self._poll)
        self._busy = False
        self._set_busy(False)

    def add_log(self, layout: Any) -> None:
        section(layout, "Log", collapsed=True)[1].addRow(self.logView)

    def say(self, text: str, is_error: bool = False) -> None:
        self.messageLabel.text = text
        self.messageLabel.styleSheet = "color: #d9412b;" if is_error else ""

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.say(str(error), is_error=True)
        except Exception as error:
            logging.exception("CardiacArtifactLab failed")
            self.say(f"Unexpected error: {error}. Slicer's error log has the details.", is_error=True)

    def run(
        self,
        start: Callable[[], Job],
        succeeded: Callable[[Any], None],
        meanwhile: Callable[[Job], None] = lambda job: None,
    ) -> None:
        if self._busy:
            return
        # Busy from here on: installing packages runs the event loop.
        self._set_busy(True)
        self._succeeded, self._meanwhile = succeeded, meanwhile
        self.logView.clear()
        with self.showing_errors():
            if packages_are_missing():
                self.say(INSTALLING)
                slicer.app.processEvents()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                self.job = start()
            # Reading the nodes may warn before the worker has started.
            self.job.warnings += dict.fromkeys(str(one.message) for one in caught if one.category is InputWarning)
            self.say(self.job.step)
            self._timer.start()
        self._set_busy(self.job is not None)

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self._poll()

    def _set_busy(self, busy: bool) -> None:
        self._busy = busy
        self.applyButton.enabled, self.cancelButton.enabled = not busy, self.job is not None
        # Until the job has started, nothing tells how far it is.
        self.progressBar.setRange(0, 100 if self.job else 0)
        self.progressBar.visible, self.progressBar.value = busy, 0

    def _poll(self) -> None:
        if (job := self.job) is None:
            return
        # Adding nodes can run the event loop, which must not poll again.
        self._timer.stop()
        finished = job.poll()
        if (log := "\n".join(job.log)) != self.logView.plainText:
            self.logView.plainText = log
        if not finished:
            self.progressBar.value = round(100 * job.fraction)
            self.say(job.step)
            with self.showing_errors():
                self._meanwhile(job)
            self._timer.start()
            return
        self.job = None
        self._set_busy(False)
        if job.error:
            self.say(str(job.error), isinstance(job.error, InputError))
            return
        self.say(" ".join(["Done.", *job.warnings]))
        with self.showing_errors():
            self._succeeded(job.output)
