"""Scores and motion vectors as CSV, one row per centerline point."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..core.files import FilePath
from ..io.text_tables import write_csv
from ..motion.results import MotionCorrection, VesselCorrection, VesselScores

Scores = Sequence[VesselScores] | Mapping[str, Sequence[VesselScores]]
"""The scores of one volume, or of several by the name of their cardiac phase."""


def _rows(name: str, columns: Mapping[str, np.ndarray | Sequence[str]]) -> Iterator[dict[str, object]]:
    for values in zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True):
        yield {"vessel": name, **dict(zip(columns, values, strict=True))}


def score_rows(scores: Scores) -> list[dict[str, object]]:
    if isinstance(scores, Mapping):
        return [row | {"phase": phase} for phase in scores for row in score_rows(scores[phase])]
    return [row for vessel in scores for row in _rows(vessel.name, vessel.columns)]


def write_scores(scores: Scores, path: FilePath) -> None:
    """Write motion scores as a table, with a row for every millimetre of each vessel.

    Args:
        scores: What `score_motion` returned; or several such results by cardiac phase, which adds a column `phase`.
        path: The CSV file to write.

    Example:
        >>> cal.write_scores(scores, "scores.csv")
    """
    write_csv(score_rows(scores), path)


def _vector_columns(vessel: VesselCorrection) -> dict[str, np.ndarray | Sequence[str]]:
    return {
        **{name: vessel.before.columns[name] for name in ("distance_mm", "x", "y", "z")},
        "level_before": vessel.before.level,
        "level_after": vessel.after.level,
        **{f"velocity_{axis}_mm": values for axis, values in zip("xyz", vessel.velocity_mm.T, strict=True)},
        **{f"curvature_{axis}_mm": values for axis, values in zip("xyz", vessel.curvature_mm.T, strict=True)},
        "outcome": vessel.outcome,
    }


def vector_rows(correction: MotionCorrection) -> list[dict[str, object]]:
    return [row for vessel in correction.vessels for row in _rows(vessel.before.name, _vector_columns(vessel))]


def write_vectors(correction: MotionCorrection, path: FilePath) -> None:
    """Write a table with each centerline point's motion in mm, its level before and after, and its outcome.

    Args:
        correction: What `correct_motion` returned.
        path: The CSV file to write.

    Example:
        >>> cal.write_vectors(correction, "vectors.csv")
    """
    write_csv(vector_rows(correction), path)
