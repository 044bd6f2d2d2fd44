"""One command on every case of a manifest."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..cbct.reduction import reduce_cbct_motion
from ..core.centerline import Centerline
from ..core.errors import InputError, InputWarning, require_choice
from ..core.files import FilePath, atomic_folder, require_apart, stamp
from ..core.progress import Progress, silent
from ..core.records import RecordFormat
from ..core.scan import Scan
from ..core.volume import Volume
from ..io.centerlines import read_centerlines, write_centerlines
from ..io.manifest import Entry, read_cases
from ..io.scans import is_scan, read_scan
from ..io.text_tables import parse_number, write_csv
from ..io.volumes import read_volume, write_volume
from ..metal.reduction import reduce_metal
from ..motion.correction import correct_motion
from ..motion.raw import reconstruct_coronaries
from ..motion.scores import VesselScores
from ..motion.scoring import score_motion
from ..report.cbct import write_cbct_report
from ..report.metal import write_metal_report
from ..report.motion import write_correction_report, write_score_report
from ..report.tables import write_scores, write_vectors
from .cluster import run_each

DONE = RecordFormat("batch case", 1, "Delete it to run the case again.")
OUTPUT_NAMES = ("corrected.nrrd", "scores.csv", "vectors.csv", "leads.nrrd", "leads.mrk.json", "report.html")
Row = dict[str, Any]


@dataclass(frozen=True)
class _Case:
    entry: Entry
    command: str
    folder: Path
    networks: dict[str, Any]

    @property
    def request(self) -> Row:
        """A finished case is run again when any of this has changed."""
        files = (self.entry.source, self.entry.centerlines, self.networks["model"])
        return {
            "command": self.command,
            "options": self.entry.options,
            "files": [path and stamp(path) for path in files],
        }

    @property
    def phase(self) -> float | None:
        if (cell := self.entry.options.get("phase")) and parse_number(cell.rstrip("% ")) is None:
            raise InputError(f"The phase is '{cell}'. Give it in percent of the heartbeat.")
        return parse_number(cell.rstrip("% ")) if cell else None

    def source(self) -> Volume | Scan:
        return (
            read_scan(self.entry.source)
            if is_scan(self.entry.source)
            else read_volume(self.entry.source, series=self.entry.series)
        )

    def centerlines(self) -> list[Centerline]:
        if self.entry.centerlines is None:
            raise InputError(f"{self.command} needs centerlines. Give their file in a column 'centerlines'.")
        return read_centerlines(self.entry.centerlines)


def _mean_level(vessels: list[VesselScores]) -> float:
    return round(float(np.concatenate([vessel.level for vessel in vessels]).mean()), 2)


def _score(case: _Case, out: Path) -> Row:
    lines, volume = case.centerlines(), case.source()
    if isinstance(volume, Scan):
        volume = reconstruct_coronaries(volume, lines, phase_percent=case.phase, device=case.networks["device"])
    scores = score_motion(volume, lines, **case.networks)
    write_scores(scores, out / "scores.csv")
    write_score_report({"Scan": (volume, scores)}, out / "report.html")
    return {"mean_level": _mean_level(scores)}


def _correct_motion(case: _Case, out: Path) -> Row:
    lines = case.centerlines()
    result = correct_motion(case.source(), lines, phase_percent=case.phase, **case.networks)
    write_volume(result.volume, out / "corrected.nrrd")
    write_vectors(result, out / "vectors.csv")
    write_correction_report(result, out / "report.html")
    return {
        "mean_level": _mean_level([v.before for v in result.vessels]),
        "mean_level_after": _mean_level([v.after for v in result.vessels]),
    }


def _reduce_metal(case: _Case, out: Path) -> Row:
    result = reduce_metal(
        case.source(), method=case.entry.options.get("method", "auto"), phase_percent=case.phase, **case.networks
    )
    write_volume(result.volume, out / "corrected.nrrd")
    write_volume(result.leads, out / "leads.nrrd")
    if result.curves:
        write_centerlines(result.curves, out / "leads.mrk.json")
    write_metal_report(result, out / "report.html")
    return {"leads": len(result.curves)}


def _reduce_cbct_motion(case: _Case, out: Path) -> Row:
    result = reduce_cbct_motion(case.source(), method=case.entry.options.get("method", "fdk"), **case.networks)
    write_volume(result.volume, out / "corrected.nrrd")
    write_cbct_report(result, out / "report.html")
    return {"rms_change_hu": result.summary["rms_change_hu"]}


COMMANDS: dict[str, Callable[[_Case, Path], Row]] = {
    "score": _score,
    "correct-motion": _correct_motion,
    "reduce-metal": _reduce_metal,
    "reduce-cbct-motion": _reduce_cbct_motion,
}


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
        require_choice("command", case.command, COMMANDS)
        with warnings.catch_warnings(record=True) as caught, atomic_folder(case.folder, OUTPUT_NAMES) as scratch:
            warnings.simplefilter("always", InputWarning)
            figures = COMMANDS[case.command](case, scratch)
            message = " ".join(dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning))
            row = {"status": "done", "message": message, **figures}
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
    """Run each case into its own folder under `out`, and return the rows of `out/summary.csv`.

    A case that fails does not stop the others, and one that is done is not run again. `command` serves the rows that
    name none; with centerlines they default to correct-motion. `scheduler` is the address of a Dask scheduler.
    """
    require_choice("command", command or "score", COMMANDS)
    entries, out, cases = read_cases(Path(manifest)), Path(out).resolve(), []
    networks = {"model": model and Path(model).resolve(), "device": device}
    for entry in entries:
        if not (chosen := entry.options.get("command") or command or (entry.centerlines and "correct-motion")):
            raise InputError(f"The case {entry.name} has no command. Give --command, or a column 'command'.")
        cases.append(_Case(entry, chosen, out / entry.name, networks))
    inputs = [Path(manifest), *(path for entry in entries for path in (entry.source, entry.centerlines) if path)]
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
