"""One command on every case of a manifest."""

import logging
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError, InputWarning, require_choice, warn
from ..core.files import FilePath, atomic_folder, require_apart, stamp
from ..core.progress import Progress, silent
from ..core.records import RecordFormat
from ..io.manifest import Entry, read_cases
from ..io.text_tables import write_csv
from ..io.volumes import write_volume
from ..operations import OPERATIONS
from ..operations.declaration import Operation
from ..operations.running import is_raw, run_operation
from .cluster import run_each

DONE = RecordFormat("batch case", 1, "Delete it to run the case again.")
ORIGINAL_NAME = "original.nrrd"
OUTPUT_NAMES = {ORIGINAL_NAME, *(output.file_name for operation in OPERATIONS.values() for output in operation.outputs)}
COLUMNS = {
    flag: setting
    for operation in OPERATIONS.values()
    for setting in operation.settings
    for flag in filter(None, (setting.flag, setting.off_flag))
}
PATIENT = "patient"
"""A column that only a reader study uses."""
Row = dict[str, Any]


@dataclass(frozen=True)
class _Case:
    entry: Entry
    command: str
    folder: Path
    files: dict[str, Path | None]
    """The centerlines, the model, and any other file that the row names, by column."""
    device: str

    @property
    def request(self) -> Row:
        """A finished case is run again when any of this has changed."""
        return {
            "command": self.command,
            "options": {title: cell for title, cell in self.entry.options.items() if title != PATIENT},
            "files": [path and stamp(path) for path in (self.entry.source, *self.files.values())],
        }

    def settings(self, operation: Operation) -> Row:
        cells = {"device": self.device} | self.entry.options
        settings: Row = {}
        for setting in operation.settings:
            if setting.takes_path:
                settings[setting.name] = self.files.get(setting.flag)
            elif setting.off_flag in cells:
                settings[setting.name] = not setting.parse(cells[setting.off_flag])
            else:
                settings[setting.name] = setting.parse(cells.get(setting.flag, ""), decimal_comma=True)
        # One manifest may mix commands, and volumes with raw scans.
        raw = is_raw(self.entry.source, settings)
        used = [setting for setting in operation.settings if raw or not setting.raw_only]
        flags = {flag for setting in used for flag in (setting.flag, setting.off_flag)}
        if ignored := [title for title in self.entry.options if title in COLUMNS and title not in flags]:
            warn(f"These cells do not apply to {operation.name} on this input, and were ignored: {', '.join(ignored)}.")
        return {setting.name: settings[setting.name] for setting in used}


def _finished(case: _Case) -> Row | None:
    if not (case.folder / "done.json").exists():
        return None
    with DONE.reading(case.folder / "done.json") as record:
        whole = all((case.folder / name).exists() for name in record["outputs"])
        return dict(record["row"]) if whole and record["request"] == case.request else None


def _run(case: _Case) -> Row:
    try:
        if row := _finished(case):
            return row
        require_choice("command", case.command, OPERATIONS)
        operation = OPERATIONS[case.command]
        with warnings.catch_warnings(record=True) as caught, atomic_folder(case.folder, OUTPUT_NAMES) as scratch:
            warnings.simplefilter("always", InputWarning)
            result = run_operation(operation, [case.entry.source], case.settings(operation), scratch)
            # A reader study needs the image that was corrected, which of a raw scan exists nowhere else.
            if original := getattr(result, "original", None):
                write_volume(original, scratch / ORIGINAL_NAME)
            message = " ".join(dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning))
            row = {"status": "done", "message": message, **operation.figures(result)}
            outputs = sorted(path.name for path in scratch.iterdir())
            DONE.write(scratch / "done.json", {"request": case.request, "outputs": outputs, "row": row})
        return row
    except InputError as error:
        return {"status": "failed", "message": str(error)}
    except Exception as error:
        logging.getLogger(__name__).exception("A case failed")
        return {"status": "failed", "message": f"It failed unexpectedly: {type(error).__name__}: {error}"}


def run_batch(
    manifest: FilePath,
    out: FilePath,
    *,
    command: str | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Row]:
    """Run a command on every case of a manifest. A failure stops no other case, and a rerun skips what is done.

    Args:
        manifest: A CSV file with a row for each case and a column for any option; or a folder of scans.
        out: The folder that gets a subfolder for each case, and `summary.csv`.
        command: The command, such as "reduce-metal", for rows that name none. By default, those with centerlines get
            "correct-motion".
        model: A folder written by `train`, to use instead of the shipped weights.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        scheduler: The address of a Dask scheduler whose workers see the same files. By default it runs here.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The rows of `summary.csv`: each case with its status, its message and its figures.

    Example:
        >>> with open("cases.csv", "w") as manifest:
        ...     print("input,centerlines", file=manifest)
        ...     print("scan.nrrd,tree.mrk.json", file=manifest)
        >>> [row["status"] for row in cal.run_batch("cases.csv", "results", command="score")]
        ['done']
    """
    require_choice("command", command or "score", OPERATIONS)
    entries, out, cases = read_cases(Path(manifest), [*COLUMNS, PATIENT]), Path(out).resolve(), []
    for entry in entries:
        if not (chosen := entry.options.get("command") or command or (entry.centerlines and "correct-motion")):
            raise InputError(f"The case {entry.name} has no command. Give --command, or a column 'command'.")
        files = {"centerlines": entry.centerlines, "model": Path(model).resolve() if model else None}
        for title, cell in entry.options.items():
            if title in COLUMNS and COLUMNS[title].takes_path:
                files[title] = Path(manifest).resolve().parent / cell.replace("\\", "/")
        cases.append(_Case(entry, chosen, out / entry.name, files, device))
    further = [path for case in cases for title, path in case.files.items() if path and title != "model"]
    inputs = [Path(manifest), *(entry.source for entry in entries), *further]
    require_apart(inputs, [out / "summary.csv"], {case.folder for case in cases})
    rows = {
        case.entry.name: {"case": case.entry.name, "command": case.command, "status": "waiting", "message": ""}
        for case in cases
    }

    def write_summary() -> list[Row]:
        titles = dict.fromkeys(title for row in rows.values() for title in row)
        write_csv(
            table := [{title: row.get(title, "") for title in titles} for row in rows.values()], out / "summary.csv"
        )
        return table

    try:
        progress(0, f"0 of {len(cases)} cases")
        for done, (case, result) in enumerate(run_each(_run, cases, scheduler), 1):
            rows[case.entry.name] |= (
                {"status": "failed", "message": str(result)} if isinstance(result, InputError) else result
            )
            progress(done / len(cases), f"{done} of {len(cases)} cases")
    finally:
        table = write_summary()
    return table
