import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import CardiacArtifactLab as cal
from support.dicom_files import write_series
from support.measuring import near_leads, near_vessels, share_removed

pytestmark = pytest.mark.filterwarnings("default")


def rows(name):
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


def test_importing_and_help_load_nothing_heavy():
    program = (
        "import sys, CardiacArtifactLab.cli.main as cli\n"
        "try: cli.main(['--help'])\n"
        "finally: print(sorted({'torch', 'numba', 'monai'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "correct-motion" in output
    assert output.endswith("[]\n")


def test_every_exported_name_loads():
    assert [name for name in cal.__all__ if not hasattr(cal, name)] == []


def test_score(run, correction):
    assert run("score scan.nrrd --centerlines rca.mrk.json --out s.csv --report s.html --quiet") == (0, "", "")
    assert list(rows("s.csv")[0])[:7] == ["vessel", "distance_mm", "x", "y", "z", "probability", "level"]
    assert [float(row["level"]) for row in rows("s.csv")] == pytest.approx(correction.vessels[0].before.level, abs=0.01)
    assert "RCA" in Path("s.html").read_text("utf-8")


def test_best_phase_of_a_dicom_folder(run, moving, still):
    for percent, volume in ((40, moving), (75, still)):
        clipped = volume.with_array(np.maximum(volume.array, -1024))
        write_series(Path("dicom"), clipped, f"{percent}_", NominalPercentageOfCardiacPhase=percent)
    code, output, _ = run("score dicom --centerlines rca.mrk.json --out s.csv --report s.html")
    assert (code, output.split()[-2]) == (0, "75")
    assert len({row["phase"] for row in rows("s.csv")}) == 2
    assert "Secret" not in output + Path("s.html").read_text("utf-8")


def test_correct_motion(run, correction):
    code, output, _ = run("correct-motion scan.nrrd --centerlines rca.mrk.json --out c.nrrd --vectors v.csv")
    assert code == 0
    assert "view angle" in output
    assert np.array_equal(cal.read_volume("c.nrrd").array, correction.volume.array)
    assert {row["outcome"] for row in rows("v.csv")} == {"corrected"}


def test_trace_and_convert(run, segment, moving):
    through = " ".join("--through " + ",".join(map(str, point)) for point in segment.points_mm[[0, -1]])
    assert run(f"trace scan.nrrd {through} --name RCA --out t.mrk.json")[0] == 0
    assert cal.read_centerlines("t.mrk.json")[0].distances_mm[-1] == pytest.approx(25, abs=4)
    assert run("convert scan.nrrd --out scan.mha")[0] == 0
    assert np.array_equal(cal.read_volume("scan.mha").array, moving.array)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("correct-motion scaled.nrrd --centerlines rca.mrk.json --out c.nrrd", "not Hounsfield"),
        ("score scaled.nrrd --centerlines rca.mrk.json --out s.csv", "not Hounsfield"),
        ("correct-motion scan.nrrd --centerlines far.csv --out c.nrrd --report r.html", "outside the volume"),
        ("score scan.nrrd --centerlines far.csv --out s.csv", "outside the volume"),
        ("correct-motion scan.nrrd --centerlines rca.mrk.json --out scan.nrrd", "would replace an input"),
        ("correct-motion scan.nrrd --centerlines rca.mrk.json --out c.png", "Cannot tell the format"),
        ("score scan.nrrd --centerlines rca.mrk.json --out s.csv --report far.csv/r.html", "Cannot write"),
        ("convert absent --out c.nrrd", "does not exist"),
        ("train juggling --out model", "Unknown task"),
    ],
)
def test_bad_input_is_one_message_exit_2_and_no_output(run, moving, line, cause):
    cal.write_volume(moving.with_array((moving.array + 2000) / 4000), "scaled.nrrd")
    Path("far.csv").write_text("500,500,500\n500,500,510\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, output, errors = run(line)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_demo(run):
    assert run("demo --out demo --quiet")[0] == 0
    scan, corrected, truth = (cal.read_volume(f"demo/{name}.nrrd") for name in ("scan", "corrected", "truth"))
    assert (
        share_removed(scan, corrected, truth, near_vessels(scan, cal.read_centerlines("demo/centerlines.mrk.json")))
        > 0.6
    )
    found = {row["vessel"] for row in rows("demo/scores.csv")}
    assert found >= {"RCA", "LAD", "LCX"}
    assert [Path("demo", part, "report.html").read_text("utf-8").count("<img") for part in ("", "metal", "cbct")] == [
        2 + len(found),
        2,
        1,
    ]
    scan, corrected, truth, leads = (
        cal.read_volume(f"demo/metal/{n}.nrrd") for n in ("scan", "corrected", "truth", "leads")
    )
    assert share_removed(scan, corrected, truth, near_leads(leads)) > 0.5
    scan, corrected, truth = (cal.read_volume(f"demo/cbct/{name}.nrrd") for name in ("scan", "corrected", "truth"))
    assert cal.image_quality(corrected, truth)["psnr_db"] > cal.image_quality(scan, truth)["psnr_db"] + 2


def test_raw_scans_are_converted_reconstructed_scored_and_corrected(run, raw):
    cal.write_scan(cal.Scan(raw.moving.projections, raw.moving.geometry), "bare.h5")
    code, _, errors = run("reconstruct bare.h5 --phase 75 --out r.nrrd")
    assert (code, "needs an ECG" in errors) == (2, True)
    np.savetxt("peaks.csv", raw.moving.ecg.r_peaks_s)
    assert run("convert bare.h5 --r-peaks peaks.csv --out gated.h5")[0] == 0
    assert run("reconstruct gated.h5 --phase 75 --size 20 20 8 --spacing 2 2 2 --out r.nrrd")[0] == 0
    expected = cal.reconstruct(raw.moving, phase_percent=75, size=(20, 20, 8), spacing=(2, 2, 2))
    assert np.allclose(cal.read_volume("r.nrrd").array, expected.array, atol=0.01)
    cal.write_centerlines([raw.line], "line.mrk.json")
    assert run("score gated.h5 --phase 75 --centerlines line.mrk.json --out s.csv")[0] == 0
    assert (
        run(
            "correct-motion gated.h5 --phase 75 --iterations 1 --centerlines line.mrk.json --out c.nrrd --vectors v.csv"
        )[0]
        == 0
    )
    assert [row["level"] for row in rows("s.csv")] == [row["level_before"] for row in rows("v.csv")]
