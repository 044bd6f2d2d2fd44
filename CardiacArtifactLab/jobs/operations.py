"""The job behind the panel of a declared operation."""

from pathlib import Path
from typing import Any

from ..core.progress import Progress
from ..operations import OPERATIONS
from ..operations.running import Source, run_operation


def run(name: str, source: Source, settings: dict[str, Any], folder: Path, progress: Progress) -> dict[str, Any]:
    report = folder / "report.html"
    result = run_operation(OPERATIONS[name], [source], settings, {"report": report}, progress)
    return {"result": result, "report": report.read_text(encoding="utf-8") if report.exists() else None}
