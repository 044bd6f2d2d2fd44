import csv
import re
from dataclasses import replace

import pytest

import CardiacArtifactLab as cal

NAME = '=<script>alert("$\\x$")</script>'


@pytest.fixture(scope="module")
def renamed(correction):
    [vessel] = correction.vessels
    return replace(correction, vessels=[replace(vessel, before=replace(vessel.before, name=NAME))])


def test_the_page_is_self_contained_and_names_stay_text(tmp_path, renamed):
    cal.write_correction_report(renamed, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="([^;"]*)', page) == ["data:image/png"] * 2


def test_the_score_page_names_the_best_phase(tmp_path, moving, correction):
    [vessel] = correction.vessels
    phases = {"early": (moving, [vessel.before]), NAME: (correction.volume, [vessel.after])}
    cal.write_score_report(phases, tmp_path / "report.html")
    assert "Best phase: =&lt;script" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_csv_names_cannot_become_formulas(tmp_path, renamed):
    cal.write_vectors(renamed, tmp_path / "vectors.csv")
    rows = list(csv.DictReader((tmp_path / "vectors.csv").read_text("utf-8").splitlines()))
    assert rows[0]["vessel"] == "'" + NAME
    assert [float(row["velocity_x_mm"]) for row in rows] == pytest.approx(
        renamed.vessels[0].velocity_mm[:, 0], abs=1e-4
    )
