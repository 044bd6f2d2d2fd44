"""Turning clean scans into a labelled dataset for one task."""

import zlib
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, require_choice, require_range
from ..core.files import FilePath, require_apart, stamp
from ..core.progress import Progress, silent
from ..core.volume import require_hounsfield
from ..io.centerlines import read_centerlines
from ..io.manifest import Entry, read_cases
from ..io.volumes import read_volume
from ..learning.dataset import INDEX, INDEX_NAME, SPLITS, Shard, sample_shapes, shards_of
from ..learning.model_files import write_tensors
from ..learning.simulated_task import Look, Site
from ..learning.task import Case
from ..tasks import TASKS
from .cluster import run_each

MOST_SAMPLES_PER_FILE = 512


@dataclass(frozen=True)
class _Work:
    task: str
    look: Look
    seed: int
    folder: Path
    entry: Entry | None
    shards: list[Shard]


def _site(work: _Work) -> Site:
    if (entry := work.entry) is None:
        return Site(look=work.look)
    require_hounsfield(volume := read_volume(entry.source, series=entry.series))
    return Site(
        {entry.name: volume}, {entry.name: read_centerlines(entry.centerlines)} if entry.centerlines else {}, work.look
    )


def _generate(work: _Work) -> InputError | None:
    """Only one case is in memory at a time, and every file has its own random stream."""
    try:
        task = TASKS[work.task](_site(work))
        for shard in work.shards:
            rng = np.random.default_rng([work.seed, zlib.crc32(shard.file_name.encode())])
            write_tensors(
                work.folder / shard.file_name, task.draw([Case(shard.case.group, shard.case.name)], shard.count, rng)
            )
    except InputError as error:
        return error
    return None


def _splits(count: int, rng: np.random.Generator) -> list[str]:
    """A fifth validates and a fifth tests. One case only trains, and the second tests."""
    held = ["test"] * max(count // 5, count > 1) + ["validation"] * max(count // 5, count > 2)
    return rng.permutation(held + ["train"] * (count - len(held))).tolist()


def _cases(task: str, entries: list[Entry], phantoms: int, seed: int) -> list[dict[str, Any]]:
    rng, cases = np.random.default_rng(seed), []
    free = iter(_splits(sum("split" not in entry.options for entry in entries), rng))
    for entry in entries:
        require_choice("split", split := entry.options.get("split") or next(free), SPLITS)
        files = [path and stamp(path) for path in (entry.source, entry.centerlines)]
        cases.append({"group": "real", "name": entry.name, "split": split, "files": files})
    for group in TASKS[task].procedural_groups:
        cases += [
            {"group": group, "name": f"site-{seed}-{n}", "split": split}
            for n, split in enumerate(_splits(phantoms, rng))
        ]
    if not {"train", "validation"} <= {case["split"] for case in cases}:
        raise InputError("The dataset needs a case to train and one to validate. Give three or more cases or phantoms.")
    return cases


def _usual_counts(task: str, folder: Path) -> tuple[int, int]:
    """The samples of a case and of a file. A dataset keeps its own, since presets change between releases."""
    if (folder / INDEX_NAME).exists():
        with INDEX.reading(folder / INDEX_NAME) as stored:
            return int(stored["samples_per_case"]), int(stored["samples_per_file"])
    count = max(TASKS[task].presets["compact"].samples_per_round // 4, 1)
    return count, min(count, MOST_SAMPLES_PER_FILE)


def _require_same_layout(task: str, made: Path) -> None:
    today = TASKS[task](Site()).draw([Case(TASKS[task].procedural_groups[0], "train-0")], 1, np.random.default_rng(0))
    if sample_shapes(made) != {key: list(values.shape[1:]) for key, values in today.items()}:
        raise InputError(
            f"{made.parent} was begun by a release with other samples for {task}. "
            "Finish it with that release, or choose a new folder."
        )


def make_dataset(
    task: str,
    cases: FilePath | None,
    out: FilePath,
    *,
    samples_per_case: int | None = None,
    phantoms: int = 5,
    noise_hu: float | None = None,
    blur_mm: float | None = None,
    edge_gain: float | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> None:
    """Simulate labelled training samples on your own clean scans and on phantoms.

    Whole cases go to training, validation or test. The same call finishes an interrupted dataset.

    Args:
        task: The network, such as "motion-score". docs/training.md lists them.
        cases: A folder or a manifest of clean scans, or None for phantoms alone.
        out: The folder of the dataset.
        samples_per_case: By default, a quarter of one training round.
        phantoms: The number of phantoms to add, of each kind that the task uses.
        noise_hu: The noise of your scanner. By default it varies between samples, as do the next two.
        blur_mm: The Gaussian blur of its reconstruction kernel.
        edge_gain: The edge enhancement of that kernel, from 0 to 4.
        seed: The same seed gives the same samples.
        scheduler: The address of a Dask scheduler whose workers see the same files. By default it runs here.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Example:
        >>> cal.make_dataset("lead-model", None, "data", phantoms=3, samples_per_case=1)
    """
    require_choice("task", task, TASKS)
    require_range("The seed", seed, 0, 2**63)
    require_range("The number of phantoms", phantoms, 0, 10_000)
    look = Look(noise_hu, blur_mm, edge_gain)
    if samples_per_case is not None:
        require_range("The number of samples per case", samples_per_case, 1, 10**7)
    if look != Look() and not TASKS[task].follows_look:
        raise InputError(f"Noise and kernel describe a cardiac image, which {task} does not work on. Leave them out.")
    entries, folder = {entry.name: entry for entry in (read_cases(Path(cases)) if cases else [])}, Path(out).resolve()
    require_apart([Path(cases), *(entry.source for entry in entries.values())] if cases else [], [], [folder])
    per_case, per_file = _usual_counts(task, folder)
    index = {
        "task": task,
        "seed": seed,
        "samples_per_case": samples_per_case or per_case,
        "samples_per_file": per_file,
        "scanner": asdict(look),
        "cases": _cases(task, list(entries.values()), phantoms, seed),
    }
    _claim(folder, index, {entry.name for entry in entries.values() if "split" in entry.options})
    made: list[Shard] = []
    missing: list[Shard] = []
    for shard in shards_of(index):
        (made if (folder / shard.file_name).exists() else missing).append(shard)
    if made and missing:
        _require_same_layout(task, folder / made[0].file_name)
    work = [
        _Work(task, look, seed, folder, entries[case.name] if case.group == "real" else None, list(shards))
        for case, shards in groupby(missing, lambda shard: shard.case)
    ]
    failures = []
    progress(0, f"0 of {len(work)} cases")
    for done, (item, error) in enumerate(run_each(_generate, work, scheduler), 1):
        failures += [f"{item.shards[0].case.name}: {error}"] if error else []
        progress(done / len(work), f"{done} of {len(work)} cases")
    if failures:
        raise InputError(
            f"{len(failures)} of the cases failed; mend or remove them, and repeat the command. "
            f"{' '.join(sorted(failures)[:3])}"
        )


def _claim(folder: Path, index: dict[str, Any], given_splits: set[str]) -> None:
    """Start the dataset, or check that the one in the folder is this. Only a case without samples may have changed.

    Cases keep the split that they drew, so that a bad one can be left out.
    """
    if (folder / INDEX_NAME).exists():
        with INDEX.reading(folder / INDEX_NAME) as stored:
            drawn = {(case["group"], case["name"]): case["split"] for case in stored["cases"]}
            for case in index["cases"]:
                if case["name"] not in given_splits:
                    case["split"] = drawn.get((case["group"], case["name"]), case["split"])
            begun = {shard.case for shard in shards_of(stored) if (folder / shard.file_name).exists()}
            kept = [case for case in stored["cases"] if Case(case["group"], case["name"], case["split"]) in begun]
            changed = [key for key in index if key != "cases" and stored[key] != index[key]]
        if changed or any(case not in index["cases"] for case in kept):
            raise InputError(
                f"{folder} holds a dataset with other {', '.join(changed) or 'cases'}. "
                "Repeat its settings, or choose a new folder."
            )
    INDEX.write(folder / INDEX_NAME, index)
