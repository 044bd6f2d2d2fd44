"""The statistics of a reader study."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import combinations
from math import nan
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ..core.files import FilePath, natural_order
from .key import Pair, read_key
from .ratings import read_ratings
from .results import Estimate, StudyResult


def _mean(values: np.ndarray) -> Estimate:
    """Values that are all alike say nothing about their spread, so they get no interval."""
    if np.ptp(values) < 1e-9:
        return float(values.mean()), nan, nan
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    return float(values.mean()), float(low), float(high)


def _weighted_kappa(first: np.ndarray, second: np.ndarray) -> float:
    (rows, columns), counts = stats.contingency.crosstab(first, second)
    weights = np.subtract.outer(rows, columns) ** 2
    by_chance = (weights * stats.contingency.expected_freq(counts)).sum()
    return float(1 - (weights * counts).sum() / by_chance) if by_chance else nan


def _agreement(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    return {
        "weighted_kappa": _weighted_kappa(first[:, :2].ravel(), second[:, :2].ravel()),
        "same_rating_percent": 100 * float(np.mean(first[:, :2] == second[:, :2])),
        "same_choice_percent": 100 * float(np.mean(first[:, 2] == second[:, 2])),
    }


def _tally(readings: np.ndarray) -> dict[str, Any]:
    before, after, preference = readings.reshape(-1, 3).T
    votes = {"votes_corrected": 1, "votes_same": 0, "votes_original": -1}
    counts = {title: int(np.sum(preference == vote)) for title, vote in votes.items()}
    return {"before": float(before.mean()), "after": float(after.mean()), **counts}


def _analyse(command: str, pairs: list[Pair], readers: list[str], readings: np.ndarray) -> StudyResult:
    """`readings` is `[reader, pair, 3]`, with the fields of a `Reading`."""
    owners = np.array([pair.patient for pair in pairs])
    patients = [_tally(readings[:, owners == patient]) for patient in dict.fromkeys(owners)]
    before, after = (np.array([patient[when] for patient in patients]) for when in ("before", "after"))
    # Rounded, so that equal changes tie.
    change = np.round(after - before, 9)
    leanings = np.sign([patient["votes_corrected"] - patient["votes_original"] for patient in patients]).tolist()
    wins, losses = leanings.count(1), leanings.count(-1)
    sign_test = stats.binomtest(wins, wins + losses) if wins + losses else None
    low, high = map(float, sign_test.proportion_ci()) if sign_test else (nan, nan)
    cases = [{"case": pair.case, **_tally(readings[:, n])} for n, pair in enumerate(pairs)]
    return StudyResult(
        command,
        _mean(before),
        _mean(after),
        _mean(change),
        float(stats.wilcoxon(change[change != 0]).pvalue) if change.any() else nan,
        {"corrected": wins, "neither": leanings.count(0), "original": losses},
        (float(sign_test.statistic) if sign_test else nan, low, high),
        float(sign_test.pvalue) if sign_test else nan,
        patients,
        sorted(cases, key=lambda row: natural_order(row["case"])),
        [{"reader": reader, **_tally(own)} for reader, own in zip(readers, readings, strict=True)],
        [
            {"readers": f"{readers[m]} and {readers[n]}", **_agreement(readings[m], readings[n])}
            for m, n in combinations(range(len(readers)), 2)
        ],
    )


def analyse_study(key: FilePath, ratings: FilePath | Sequence[FilePath]) -> list[StudyResult]:
    """Join a study's key with the readers' ratings, and work out the statistics with the patient as the unit.

    Args:
        key: The key that `make_study` wrote.
        ratings: The CSV file that each reader saved. Each must be complete, and of this study.

    Returns:
        The figures of each kind of correction in the study.

    Example:
        >>> [result] = cal.analyse_study("key.json", ["first.csv", "second.csv"])
        >>> worse = [row["case"] for row in result.worse]
    """
    study = read_key(Path(key))
    by_reader = read_ratings(list(map(Path, [ratings] if isinstance(ratings, str | PathLike) else ratings)), study)
    readings, results = np.array([list(map(astuple, own)) for own in by_reader.values()]), []
    for command in sorted({pair.command for pair in study.pairs}):
        chosen = [n for n, pair in enumerate(study.pairs) if pair.command == command]
        results.append(_analyse(command, [study.pairs[n] for n in chosen], list(by_reader), readings[:, chosen]))
    return results
