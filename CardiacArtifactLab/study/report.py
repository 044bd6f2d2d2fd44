"""The report on a reader study."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any

from matplotlib.figure import Figure

from ..core.files import FilePath
from ..report.page import Section, write_page
from .key import SCALE
from .results import Estimate, StudyResult

FEWEST_FOR_SIGNIFICANCE = 6
METHOD = (
    "Ratings run from 1 (excellent) to 5 (non-diagnostic), so a gain is negative. Each patient counts once, with the "
    "mean over all readers and cases. The intervals and tests hold for these readers, not for readers in general."
)
AGREEMENT = "Cohen's kappa with quadratic weights, over all images, is 1 for equal ratings and 0 for chance."
WORSE = "The mean rating rose, or more readers preferred the original. Each case's own report has a viewer."
UNKNOWN = "cannot be told"


def _number(value: float) -> str:
    return UNKNOWN if isnan(value) else f"{value:.2f}"


def _p(value: float) -> str:
    return UNKNOWN if isnan(value) else f"{value:.2g}"


def _estimate(figure: str, estimate: Estimate, test: str = "") -> dict[str, str]:
    value, low, high = estimate
    interval = UNKNOWN if isnan(low) else f"{low:.2f} to {high:.2f}"
    return {"figure": figure, "value": _number(value), "95_percent_interval": interval, "test": test}


def summary_rows(result: StudyResult) -> list[dict[str, str]]:
    return [
        _estimate("Mean rating before", result.before),
        _estimate("Mean rating after", result.after),
        _estimate("After minus before", result.change, f"Wilcoxon signed-rank p: {_p(result.p_value)}"),
        _estimate(
            "Share that favours the correction", result.preferred_share, f"Sign test p: {_p(result.preference_p_value)}"
        ),
    ]


def summary_text(result: StudyResult) -> str:
    counts = result.preferences
    return (
        f"Patients: {len(result.patients)}, cases: {len(result.cases)}, readers: "
        f"{len(result.readers)}. By patient, the readers preferred the corrected image in {counts['corrected']}, the "
        f"original in {counts['original']}, and neither in {counts['neither']}."
    ) + f" With fewer than {FEWEST_FOR_SIGNIFICANCE} patients, neither test can reach p < 0.05." * (
        len(result.patients) < FEWEST_FOR_SIGNIFICANCE
    )


def _rounded(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{title: _number(cell) if isinstance(cell, float) else cell for title, cell in row.items()} for row in rows]


def _figure(result: StudyResult) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    ratings, votes = figure.subplots(1, 2)
    for (before, after), count in Counter((row["before"], row["after"]) for row in result.patients).items():
        colour = "C3" if after > before else "0.65"
        ratings.plot([0, 1], [before, after], color=colour, linewidth=min(count, 8), marker="o", markersize=4)
    for x, (mean, low, high) in ((-0.12, result.before), (1.12, result.after)):
        ratings.errorbar(x, mean, [[mean - low], [high - mean]], fmt="s", color="C0", capsize=5)
    ratings.set(xlim=(-0.3, 1.3), ylim=(5.3, 0.7), title="Patients (thicker where several), means and 95 % intervals")
    ratings.set_xticks([0, 1], ["Before", "After"])
    ratings.set_yticks(list(SCALE), [f"{grade} {words}" for grade, words in SCALE.items()])
    names = [name.capitalize() for name in result.preferences]
    votes.bar_label(votes.bar(names, list(result.preferences.values()), color=["C0", "0.65", "C3"]))
    votes.set(ylabel="Patients", title="The preferred image", ymargin=0.1)
    votes.locator_params(axis="y", integer=True)
    return figure


def _sections(result: StudyResult) -> Iterator[Section]:
    yield Section(
        f"Ratings and preferences for {result.command}",
        f"{summary_text(result)} {METHOD}",
        summary_rows(result),
        _figure(result),
    )
    yield Section("Cases that got worse", WORSE if result.worse else "None did.", _rounded(result.worse))
    yield Section("Readers", table=_rounded(result.readers))
    yield Section("Agreement", AGREEMENT if result.agreement else "It takes two readers.", _rounded(result.agreement))
    yield Section("All cases", table=_rounded(result.cases))


def write_study_report(results: Sequence[StudyResult], path: FilePath) -> None:
    """Write a report with a reader study's ratings, tests, preferences and agreement, and the cases that got worse.

    Args:
        results: What `analyse_study` returned.
        path: The HTML file to write. Its plots are inside it.

    Example:
        >>> cal.write_study_report(cal.analyse_study("key.json", ["first.csv", "second.csv"]), "study.html")
    """
    write_page(path, "Reader study", [section for result in results for section in _sections(result)])
