"""A batch's folder without running a correction, and scripted ratings of its study."""

import json
from pathlib import Path

import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.cohorts.batch import DONE

BRIGHTER_HU = 200


def write_batch(folder, names, command="reduce-cbct-motion"):
    """Each "correction" brightens an even volume by BRIGHTER_HU, so that a test can tell the sides."""
    original = cal.Volume(np.zeros((8, 24, 24), np.int16))
    for name in names:
        cal.write_volume(original, Path(folder, name, "original.nrrd"))
        cal.write_volume(original.with_array(original.array + BRIGHTER_HU), Path(folder, name, "corrected.nrrd"))
        DONE.write(Path(folder, name, "done.json"), {"request": {"command": command, "files": [f"stamp of {name}"]}})


def write_ratings(path, key, reader, answers):
    """`answers` has, by case, the ratings before and after, and 1, 0 or -1 for preferring the corrected image."""
    study, lines = (
        json.loads(Path(key).read_text("utf-8")),
        ["study,reader,pair,rating_a,rating_b,better,format_version"],
    )
    for number, pair in enumerate(study["pairs"], 1):
        before, after, preference = answers[pair["case"]]
        a, b, better = (after, before, "sAB") if pair["corrected"] == "A" else (before, after, "sBA")
        lines.append(f"{study['study']},{reader},{number},{a},{b},{better[preference].replace('s', 'same')},1")
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def write_rated_study(folder, batch, key):
    """With two readers' files, first.csv and second.csv."""
    write_batch(folder / batch, "AB")
    cal.make_study(folder / batch, folder / "rated-study", folder / key, seed=7)
    for reader, after in (("first", 2), ("second", 3)):
        write_ratings(folder / f"{reader}.csv", folder / key, reader, {"A": (4, after, 1), "B": (3, 3, 0)})
