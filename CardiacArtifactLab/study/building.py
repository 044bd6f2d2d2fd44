"""Making the readers' folder and the key."""

import hashlib
import json
from pathlib import Path

import numpy as np

from ..core.errors import InputError, require_range
from ..core.files import FilePath, atomic_folder, require_apart, write_text
from ..core.progress import Progress, silent
from ..report.page import render
from .cases import WINDOWS, corrected_cases
from .key import SCALE, SIDES, Key, Pair
from .ratings import COLUMNS, FORMAT_VERSION


def _require_new(out: Path, key: Path) -> None:
    if key.resolve().is_relative_to(out.resolve()):
        raise InputError(f"The key would lie in the readers' folder. Choose a place outside {out}.")
    if key.exists():
        raise InputError(f"{key} exists, and its study's ratings need it. Choose a new name for the key.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder, and the readers get all that it holds. Choose a new one.")


def make_study(
    batch: FilePath,
    out: FilePath,
    key: FilePath,
    *,
    seed: int = 0,
    manifest: FilePath | None = None,
    progress: Progress = silent,
) -> int:
    """Turn the corrected cases of a batch into a blind reader study, which runs offline in a browser.

    Args:
        batch: The output folder of `run_batch`.
        out: A new folder for the readers, who open its `index.html`. It tells neither the cases nor the sides.
        key: A new JSON file outside that folder, which the organiser keeps.
        seed: The same seed gives the same order and sides for the same batch.
        manifest: Only its cases are taken, and its column `patient` says which belong together. A batch of an earlier
            release needs it to find the inputs.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The number of pairs, which is one for each case.

    Example:
        >>> cal.make_study("results", "for-readers", "new-key.json", seed=7)
        2
    """
    batch, out, key, manifest = Path(batch), Path(out), Path(key), Path(manifest) if manifest else None
    require_range("The seed", seed, 0, 2**63)
    _require_new(out, key)
    cases = corrected_cases(batch, manifest)
    require_apart([case.folder for case in cases], [], [out])
    # With the cases in the seed, a reader who guesses the seed still cannot draw the sides again.
    digest = hashlib.sha256(repr([(case.folder.name, case.input_stamp) for case in cases]).encode())
    rng = np.random.default_rng([seed, *digest.digest()])
    cases = [cases[n] for n in rng.permutation(len(cases))]
    sides = [SIDES[n % 2] for n in rng.permutation(len(cases)) + rng.integers(2)]
    pairs = [Pair(c.folder.name, c.patient, c.command, side) for c, side in zip(cases, sides, strict=True)]
    digest.update(repr(sides).encode())
    with atomic_folder(out) as scratch:
        for number, (case, side) in enumerate(zip(cases, sides, strict=True), 1):
            progress((number - 1) / len(cases), f"Pair {number} of {len(cases)}")
            # A page that is opened from disk may load scripts, but no other data.
            script = f"showPair({number}, {json.dumps(WINDOWS[case.command])}, {json.dumps(case.views(side))});\n"
            write_text(scratch / f"pair-{number}.js", script)
            digest.update(script.encode())
        # The letter keeps a spreadsheet from reading it as a number.
        name = f"S{digest.hexdigest()[:10]}"
        study = {"name": name, "count": len(pairs), "columns": COLUMNS, "formatVersion": FORMAT_VERSION}
        write_text(scratch / "index.html", render("study/readers.html", study=study, scale=SCALE, sides=SIDES))
        Key(name, seed, pairs).write(key)
    return len(pairs)
