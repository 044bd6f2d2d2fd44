"""A worker process with its temporary folder. It is polled, because Python threads stall inside Slicer."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import slicer

from CardiacArtifactLab.core.errors import InputError
from CardiacArtifactLab.jobs import exchange

from . import LIBRARY


class WorkerProcess:
    def __init__(self, job: str, arguments: dict[str, Any]) -> None:
        python = shutil.which("PythonSlicer")
        if python is None:
            raise InputError("PythonSlicer was not found. Start Slicer with its launcher, or reinstall it.")
        self._folder = Path(tempfile.mkdtemp(prefix="CardiacArtifactLab-", dir=slicer.app.temporaryPath))
        self._read_bytes = 0
        try:
            exchange.save({"job": job, "arguments": arguments}, self._folder / exchange.REQUEST)
            (self._folder / exchange.EVENTS).touch()
            self._process = self._launch(python)
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise InputError(f"The job could not start: {error}. Free space in Slicer's temporary folder.") from error

    def _launch(self, python: str) -> subprocess.Popen[bytes]:
        search_path = os.pathsep.join(filter(None, [str(LIBRARY.parent), os.environ.get("PYTHONPATH")]))
        with (self._folder / "output.log").open("wb") as log:
            return subprocess.Popen(
                [python, "-m", "CardiacArtifactLab.jobs.worker", str(self._folder)],
                cwd=LIBRARY.parent,
                env={**os.environ, "PYTHONPATH": search_path},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def exit_code(self) -> int | None:
        return self._process.poll()

    def new_events(self) -> list[dict[str, Any]]:
        with (self._folder / exchange.EVENTS).open("rb") as file:
            file.seek(self._read_bytes)
            whole_lines = file.read().split(b"\n")[:-1]
        self._read_bytes += sum(len(line) + 1 for line in whole_lines)
        return [json.loads(line) for line in whole_lines]

    def output(self) -> str:
        return (self._folder / "output.log").read_text(encoding="utf-8", errors="replace").strip()

    def result(self) -> Any:
        return exchange.load(self._folder / exchange.RESULT)

    def close(self) -> None:
        """End the whole process tree, since PythonSlicer is a launcher with a child, and delete the folder."""
        if sys.platform == "win32":
            if self._process.poll() is None:
                command = ["taskkill", "/T", "/F", "/PID", str(self._process.pid)]
                subprocess.run(command, capture_output=True, check=False, creationflags=subprocess.CREATE_NO_WINDOW)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        # The dying child may still create a file, or on Windows hold one open.
        for _ in range(20):
            shutil.rmtree(self._folder, ignore_errors=True)
            if not self._folder.exists():
                break
            time.sleep(0.05)
