"""A background job whose result becomes nodes: all of them, or none."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import slicer

from CardiacArtifactLab.core.errors import Cancelled, InputError

from .dependencies import ensure_dependencies
from .process import WorkerProcess


def _scene_nodes() -> list[Any]:
    return list(slicer.mrmlScene.GetNodes())


class Job:
    """Call `poll` until it returns True, or `wait`. Closing the scene or deleting an input cancels the job."""

    def __init__(
        self, name: str, arguments: dict[str, Any], inputs: Sequence[Any], build: Callable[[Any], Any]
    ) -> None:
        self.fraction, self.step = 0.0, "Starting"
        self.facts: dict[str, Any] = {}
        """What the job last told about its work, besides its progress."""
        self.log: list[str] = []
        self.warnings: list[str] = []
        self.output: Any = None
        self.error: Exception | None = None
        self._inputs, self._build, self._running = [node for node in inputs if node is not None], build, True
        ensure_dependencies()
        self._process = WorkerProcess(name, arguments)
        scene = slicer.mrmlScene
        self._observer = scene.AddObserver(scene.StartCloseEvent, lambda *_: self.cancel("The scene was closed."))

    def cancel(self, reason: str = "Cancelled.") -> None:
        if self._running:
            self.error = Cancelled(reason)
            self._end()

    def _end(self) -> None:
        self._running = False
        slicer.mrmlScene.RemoveObserver(self._observer)
        self._process.close()

    def poll(self) -> bool:
        if not all(slicer.mrmlScene.IsNodePresent(node) for node in self._inputs):
            self.cancel("An input was deleted, so the job was cancelled.")
        if not self._running:
            return True
        try:
            exit_code = self._process.exit_code()
            self._take_events()
            if exit_code is None:
                return False
            self._finish(exit_code)
        except Exception as error:
            logging.exception("CardiacArtifactLab could not load a job's result")
            self.error = InputError(f"The result could not be loaded: {error}. Slicer's error log has the details.")
        self._end()
        return True

    def _take_events(self) -> None:
        for event in self._process.new_events():
            if "error" in event:
                self.error = InputError(event["error"])
            elif "warning" in event:
                self.warnings.append(event["warning"])
                self.log.append(f"Warning: {event['warning']}")
                logging.warning(event["warning"])
            else:
                if event["step"] != self.step:
                    self.log.append(event["step"])
                self.fraction, self.step, self.facts = event["fraction"], event["step"], event["facts"]

    def _finish(self, exit_code: int) -> None:
        self.log += self._process.output().splitlines()
        if exit_code:
            self.error = self.error or InputError(
                f"The job ended without a result (exit code {exit_code}). The computer may have run out of memory: "
                "close other programs and try again."
            )
            return
        result, existing = self._process.result(), set(_scene_nodes())
        try:
            self.output = self._build(result)
        except Exception:
            for node in _scene_nodes():
                if node not in existing and slicer.mrmlScene.IsNodePresent(node):
                    slicer.mrmlScene.RemoveNode(node)
            raise

    def wait(self) -> Any:
        """Block while keeping Slicer responsive. Returns the output, or raises `InputError` or `Cancelled`."""
        try:
            while not self.poll():
                slicer.app.processEvents()
                time.sleep(0.02)
        finally:
            self.cancel()
        if self.error:
            raise self.error
        return self.output
