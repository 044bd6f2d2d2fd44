"""What the analysis of a reader study returns."""

from dataclasses import dataclass
from typing import Any

Estimate = tuple[float, float, float]
"""A value, and the ends of its 95 % confidence interval."""


@dataclass(frozen=True)
class StudyResult:
    """The figures of one correction. Ratings run from 1 (excellent) to 5 (non-diagnostic).

    Every mean and test takes one value for each patient. A figure that the ratings cannot give is NaN.

    Args:
        command: The correction, such as "correct-motion".
        before: The mean rating of the originals, and the two ends of its 95 % t interval.
        after: The same for the corrected images.
        change: The same for after minus before, so that a gain is negative.
        p_value: Of the two-sided Wilcoxon signed-rank test, on the patients whose rating changed.
        preferences: For how many patients more votes went to the "corrected" image, to the "original", or to "neither".
        preferred_share: Of the patients with a preference, the share for the corrected image, and its exact interval.
        preference_p_value: Of the two-sided sign test on those patients.
        patients: A row for each patient, with the mean ratings.
        cases: A row for each case, with its mean ratings and its votes.
        readers: A row for each reader, with the same.
        agreement: A row for each two readers, with their quadratically weighted kappa and how often they agree.

    Example:
        >>> [result] = cal.analyse_study("key.json", ["first.csv", "second.csv"])
        >>> mean, low, high = result.change
    """

    command: str
    before: Estimate
    after: Estimate
    change: Estimate
    p_value: float
    preferences: dict[str, int]
    preferred_share: Estimate
    preference_p_value: float
    patients: list[dict[str, Any]]
    cases: list[dict[str, Any]]
    readers: list[dict[str, Any]]
    agreement: list[dict[str, Any]]

    @property
    def worse(self) -> list[dict[str, Any]]:
        """The cases whose mean rating rose or whose original got more votes, the worst first."""
        rows = [r for r in self.cases if r["after"] > r["before"] or r["votes_original"] > r["votes_corrected"]]
        return sorted(rows, key=lambda row: row["before"] - row["after"])
