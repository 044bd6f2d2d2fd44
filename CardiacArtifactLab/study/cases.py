"""The corrected cases of a batch's folder, and what the readers see of each."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..cohorts.batch import COLUMNS, DONE, ORIGINAL_NAME, PATIENT
from ..core.errors import InputError, warn
from ..core.files import listed, stamp
from ..core.volume import Volume
from ..io.centerlines import read_centerlines
from ..io.manifest import Entry, read_cases
from ..io.scans import is_scan
from ..io.text_tables import read_text
from ..io.volumes import read_volume
from ..motion.results import MAIN_ARTERIES
from ..report.views import LEAD_MARGIN_MM, VESSEL_MARGIN_MM, View, slice_views, vessel_views
from .key import SIDES

WINDOWS = {"correct-motion": "Coronaries", "reduce-metal": "Leads", "reduce-cbct-motion": "Chest"}
"""The commands that correct, and the window in which their cases open."""


@dataclass(frozen=True)
class Case:
    folder: Path
    command: str
    input_stamp: str
    entry: Entry | None

    @property
    def patient(self) -> str:
        """Without a name in the manifest, the cases of one input are one patient's."""
        return (self.entry and self.entry.options.get(PATIENT, "").casefold()) or self.input_stamp

    def _volumes(self) -> tuple[Volume, Volume]:
        if self.entry and not (self.folder / ORIGINAL_NAME).exists():
            original = read_volume(self.entry.source, series=self.entry.series)
        else:
            original = read_volume(self.folder / ORIGINAL_NAME)
        corrected = read_volume(self.folder / "corrected.nrrd")
        if not np.allclose(original.to_mm(original.size), corrected.to_mm(corrected.size), atol=0.01):
            raise InputError(f"The input of {self.folder} does not match its result. Run the batch again.")
        return original, corrected

    def _vessels_mm(self) -> dict[str, np.ndarray]:
        lines_mm: dict[str, list[list[float]]] = {}
        try:
            for row in csv.DictReader(read_text(path := self.folder / "vectors.csv").splitlines()):
                lines_mm.setdefault(row["vessel"], []).append([float(row[axis]) for axis in "xyz"])
        except (KeyError, ValueError, TypeError, csv.Error) as error:
            raise InputError(f"{path} is missing or damaged. Delete it and run the batch again.") from error
        return {name: np.array(points_mm) for name, points_mm in lines_mm.items()}

    def views(self, corrected_side: str) -> list[View]:
        """Both sides are cut alike, along the input's centerlines, so that only the voxels differ."""
        original, corrected = self._volumes()
        volumes = {side: corrected if side == corrected_side else original for side in SIDES}
        if self.command != "correct-motion":
            leads = read_centerlines(path) if (path := self.folder / "leads.mrk.json").exists() else []
            return slice_views(volumes, [lead.points_mm for lead in leads], LEAD_MARGIN_MM)
        lines_mm = self._vessels_mm()
        views = slice_views(volumes, list(lines_mm.values()), VESSEL_MARGIN_MM)
        chosen = sorted(lines_mm, key=lambda name: (name not in MAIN_ARTERIES, -len(lines_mm[name])))
        for number, name in enumerate(chosen[: len(MAIN_ARTERIES)], 1):
            # A name that the user gave may tell the case.
            title = name if name in MAIN_ARTERIES else f"Vessel {number}"
            views += vessel_views(title, {side: (volume, lines_mm[name], None) for side, volume in volumes.items()})
        return views


def _require_original(case: Case) -> None:
    if (case.folder / ORIGINAL_NAME).exists():
        return
    if case.entry is None or is_scan(case.entry.source):
        raise InputError(
            f"{case.folder} has no {ORIGINAL_NAME}, as in a batch of an earlier release. If its input is a volume, "
            "give the batch's manifest with --manifest. Otherwise delete that folder and run the batch again."
        )
    if stamp(case.entry.source) != case.input_stamp:
        warn(f"{case.entry.source} was moved or changed since the batch ran. Make sure that it is the same scan.")


def corrected_cases(batch: Path, manifest: Path | None) -> list[Case]:
    entries = {entry.name.casefold(): entry for entry in read_cases(manifest, [*COLUMNS, PATIENT])} if manifest else {}
    cases = []
    for done in sorted(batch.glob("*/done.json")):
        with DONE.reading(done) as record:
            command, input_stamp = str(record["request"]["command"]), str(record["request"]["files"][0])
        entry = entries.pop(done.parent.name.casefold(), None)
        if command in WINDOWS and (manifest is None or entry):
            cases.append(Case(done.parent, command, input_stamp, entry))
            _require_original(cases[-1])
    if not cases:
        raise InputError(
            f"{batch} holds no corrected case{f' of {manifest}' * bool(manifest)}. Give the output folder of a batch "
            f"that ran {' or '.join(WINDOWS)}."
        )
    unnamed = [case.folder.name for case in cases if case.entry and PATIENT not in case.entry.options]
    if 0 < len(unnamed) < len(cases):
        raise InputError(f"In {manifest}, only some cases name their {PATIENT}. Fill it in for {listed(unnamed)}.")
    if entries:
        lacking = listed([entry.name for entry in entries.values()])
        warn(f"The batch did not finish these cases of {manifest}, so the study lacks their results: {lacking}.")
    elif not manifest and (summary := batch / "summary.csv").exists():
        rows = csv.DictReader(read_text(summary).splitlines())
        if unfinished := [str(row.get("case")) for row in rows if row.get("status") in ("failed", "waiting")]:
            warn(f"The batch did not finish these cases, so the study lacks their results: {', '.join(unfinished)}.")
    return cases
