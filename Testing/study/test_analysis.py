"""The ratings here are scripted, and the expected figures are worked out beside them without SciPy."""

from math import isnan, sqrt
from pathlib import Path

import openpyxl
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.cli.main import main
from CardiacArtifactLab.study.key import read_key
from CardiacArtifactLab.study.ratings import read_ratings
from support.study_files import write_batch, write_ratings

FIRST = [(3, 2, 1), (4, 2, 1), (5, 2, 1), (5, 1, 1), (2, 3, -1), (2, 2, 0), (5, 2, 1), (4, 2, 1)]
SECOND = [(3, 3, 1), (4, 3, 1), (4, 2, 1), (5, 1, 1), (2, 3, -1), (1, 1, 0), (5, 1, 1), (5, 2, -1)]
T_975_WITH_6_DEGREES = 2.446912


@pytest.fixture
def ratings(key):
    return [
        write_ratings(Path(f"{name}.csv"), key, name, {f"Secret-{n}": one for n, one in enumerate(answers, 1)})
        for name, answers in (("first", FIRST), ("second", SECOND))
    ]


def interval(values):
    mean = sum(values) / 7
    half = T_975_WITH_6_DEGREES * sqrt(sum((value - mean) ** 2 for value in values) / 6 / 7)
    return pytest.approx((mean, mean - half, mean + half), abs=1e-5)


def test_the_figures_match_an_example_worked_by_other_means(key, ratings):
    [result] = cal.analyse_study(key, ratings)
    # The seventh patient's two cases count once.
    assert result.before == interval([3, 4, 4.5, 5, 2, 1.5, 4.75])
    assert result.after == interval([2.5, 2.5, 2, 1, 3, 1.5, 1.75])
    assert result.change == interval([-0.5, -1.5, -2.5, -4, 1, 0, -3])
    # Of six changes the only rise has rank 2. Three of the 64 ways to sign the ranks sum to 2 or less: {}, {1}, {2}.
    assert result.p_value == pytest.approx(2 * 3 / 64)
    assert result.preferences == {"corrected": 5, "neither": 1, "original": 1}
    assert result.preference_p_value == pytest.approx(2 * (1 + 6) / 64)
    share, low, high = result.preferred_share
    assert (share, low**6 + 6 * low**5 * (1 - low), 1 - high**6) == pytest.approx((5 / 6, 0.025, 0.025))
    first, second = ([rating for answer in answers for rating in answer[:2]] for answers in (FIRST, SECOND))
    seen = sum((a - b) ** 2 for a, b in zip(first, second, strict=True)) / 16
    by_chance = sum((a - b) ** 2 for a in first for b in second) / 16**2
    [agreement] = result.agreement
    assert list(agreement.values())[1:] == pytest.approx([1 - seen / by_chance, 100 * 9 / 16, 100 * 7 / 8])
    assert [(row["case"], row["votes_original"]) for row in result.worse] == [("Secret-5", 2)]


def test_the_commands_keep_corrections_apart_and_say_what_one_patient_cannot_tell(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code

    monkeypatch.chdir(tmp_path)
    write_batch("batch", "a")
    write_batch("batch", "b", "reduce-metal")
    assert run("study batch --out readers --key key.json") == 0
    write_ratings("r.csv", "key.json", "<i>", {"a": (3, 3, 0), "b": (2, 4, -1)})
    cbct, metal = cal.analyse_study("key.json", "r.csv")
    assert (cbct.change[0], metal.change[0], isnan(metal.change[1]), isnan(cbct.p_value)) == (0, 2, True, True)
    assert run("study-results key.json r.csv --out report.html") == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert (page.count("<img"), "<td>nan" in page, "<i>" in page) == (2, False, False)
    assert all("cannot be told" in text for text in (page, capsys.readouterr().out))
    assert run("study-results key.json r.csv --out r.csv") == 2


def test_ratings_that_passed_through_a_spreadsheet_give_the_same(key, ratings):
    expected = cal.analyse_study(key, ratings)
    header, *rows = ratings[0].read_text("utf-8").splitlines()
    text = "\r\n".join(["Ratings", header.upper(), *reversed(rows), ",,,", ratings[1].read_text("utf-8")])
    Path("both.csv").write_text(text.replace(",", ";"), encoding="utf-16")
    assert cal.analyse_study(key, ["both.csv"]) == expected


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        (0, "S123", "line 4: these ratings are of another study"),
        (4, "", r"first are incomplete: they lack 1 of 8 pairs \(3\)"),
        (2, "4", "rated pair 4 twice"),
        (2, "9", "pair is '9'"),
        (3, "2.5", "rating_a is '2.5'"),
        (5, "left", "A, B or same"),
        (6, "2", "newer release"),
    ],
)
def test_faulty_ratings_are_named(key, ratings, column, cell, cause):
    rows = [line.split(",") for line in ratings[0].read_text("utf-8").splitlines()]
    rows[3][column] = cell
    ratings[0].write_text("\n".join(map(",".join, rows)))
    with pytest.raises(cal.InputError, match=cause):
        cal.analyse_study(key, ratings)


def test_files_of_another_kind_are_named(key, ratings):
    with pytest.raises(cal.InputError, match="holds no ratings"):
        cal.analyse_study(key, "cases.csv")
    with pytest.raises(cal.InputError, match="no study key"):
        cal.analyse_study(ratings[0], ratings)


def test_ratings_may_be_a_workbook_but_need_every_column(key, ratings):
    rows, book = [line.split(",") for line in ratings[0].read_text("utf-8-sig").splitlines()], openpyxl.Workbook()
    for row in rows:
        book.active.append([cell.strip('"') for cell in row])
    book.save("ratings.xlsx")
    assert read_ratings([Path("ratings.xlsx")], read_key(key)) == read_ratings(ratings[:1], read_key(key))
    ratings[0].write_text("\n".join(",".join(row[:-1]) for row in rows))
    with pytest.raises(cal.InputError, match="lacks the column format_version"):
        cal.analyse_study(key, ratings)
