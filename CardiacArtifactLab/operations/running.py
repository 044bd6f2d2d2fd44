"""Read the input, run an operation and write its outputs: for the commands, batches, panels and the demo alike."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import CardiacArtifactLab as cal

from ..core.centerline import Centerline
from ..core.errors import InputError
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import Volume
from .common import RAW_READING, READING
from .declaration import Operation

Source = str | Path | Volume | Mapping[str, Volume]
"""A path, a volume, or the cardiac phases of one scan by name."""


def raw_reading(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {known.name: settings[known.name] for known in RAW_READING if settings.get(known.name) is not None}


def is_raw(path: Path, settings: Mapping[str, Any]) -> bool:
    from ..io.scans import is_scan

    return bool(raw_reading(settings)) or is_scan(path)


def read_source(source: Source, settings: Mapping[str, Any]) -> Any:
    """A raw scan or a volume, whichever the path names. What is read already stays as it is."""
    if not isinstance(source, str | Path):
        if given := [known.label for known in READING if settings.get(known.name) is not None]:
            raise InputError(f"'{given[0]}' applies to a scan that is read from disk. Choose one, or leave it empty.")
        return source
    if is_raw(Path(source), settings):
        return cal.read_scan(source, **raw_reading(settings))
    return cal.read_volume(source, series=settings.get("series"))


def read_phases(source: Source, settings: Mapping[str, Any]) -> Mapping[str, Volume | Scan]:
    if not isinstance(source, str | Path):
        found = read_source(source, settings)
        return found if isinstance(found, Mapping) else {"Scan": found}
    if settings.get("series") is None and not is_raw(Path(source), settings):
        return cal.read_phases(source)
    return {Path(source).name: read_source(source, settings)}


def run_operation(
    operation: Operation,
    sources: Sequence[Source],
    given: Mapping[str, Any],
    outputs: Mapping[str, Path] | Path,
    progress: Progress = silent,
) -> Any:
    """Return the result. `outputs` are paths by flag, or a folder that gets every output."""
    settings = operation.complete(given)
    arguments = {}
    for setting in operation.settings:
        value = settings[setting.name]
        if setting.kind in (Volume, Centerline) and isinstance(value, str | Path):
            value = cal.read_volume(value) if setting.kind is Volume else cal.read_centerlines(value)
        if setting not in READING:
            arguments[setting.name] = value
    # Several inputs are read one at a time, since raw scans are large.
    phases = (read_phases(source, settings) for source in sources)
    result = operation.run(
        phases if operation.takes_phases else read_source(sources[0], settings),
        **arguments,
        progress=portion(progress, 0, 0.9),
    )
    progress(0.9, "Writing")
    if isinstance(outputs, Path):
        outputs = {output.flag: outputs / output.file_name for output in operation.outputs if output.present(result)}
    origin = {"derived_from": sources[0], "series": settings.get("series")} if isinstance(sources[0], Path) else {}
    for output in operation.outputs:
        if output.flag in outputs:
            output.write(result, outputs[output.flag], **(origin if output.may_be_dicom else {}))
    return result
