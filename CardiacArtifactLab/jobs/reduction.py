"""The jobs behind the pacemaker and cone-beam panels."""

from pathlib import Path
from typing import Any

from ..cbct.reduction import reduce_cbct_motion
from ..core.progress import Progress, portion
from ..core.volume import Volume
from ..io.scans import read_scan
from ..metal.reduction import reduce_metal
from ..report.cbct import write_cbct_report
from ..report.metal import write_metal_report


def metal(source: Volume | str, options: dict[str, Any], folder: Path, progress: Progress) -> dict[str, Any]:
    result = reduce_metal(
        read_scan(source) if isinstance(source, str) else source, **options, progress=portion(progress, 0, 0.9)
    )
    progress(0.9, "Writing the report")
    write_metal_report(result, folder / "report.html")
    return {
        **{name: getattr(result, name) for name in ("volume", "leads", "probability", "curves", "summary", "message")},
        "reconstruction": result.original if isinstance(source, str) else None,
        "report": (folder / "report.html").read_text(encoding="utf-8"),
    }


def cbct(source: Volume | str, options: dict[str, Any], folder: Path, progress: Progress) -> dict[str, Any]:
    result = reduce_cbct_motion(
        read_scan(source) if isinstance(source, str) else source, **options, progress=portion(progress, 0, 0.9)
    )
    progress(0.9, "Writing the report")
    write_cbct_report(result, folder / "report.html")
    return {
        **{name: getattr(result, name) for name in ("volume", "difference", "summary")},
        "reconstruction": result.original if isinstance(source, str) else None,
        "report": (folder / "report.html").read_text(encoding="utf-8"),
    }
