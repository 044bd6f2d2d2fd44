"""The job that makes a dataset, trains or evaluates: it calls the public function of that name."""

from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..core.progress import Progress


def call(name: str, options: dict[str, Any], folder: Path, progress: Progress) -> Any:
    return getattr(cal, name)(**options, progress=progress)
