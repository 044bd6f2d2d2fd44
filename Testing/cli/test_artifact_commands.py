import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pydicom
import pytest

import CardiacArtifactLab as cal
from support.dicom_files import write_series

pytestmark = pytest.mark.filterwarnings("default")


def test_reduce_metal_from_dicom_to_dicom(run, paced, unpaced):
    write_series(Path("Secret"), paced.volume)
    code, output, _ = run(
        "reduce-metal Secret --out derived --leads-out l.nrrd --probability-out p.mha "
        "--curves-out c.mrk.json --report r.html"
    )
    assert (code, output.splitlines()[0]) == (0, unpaced.message)
    assert np.array_equal(cal.read_volume("derived").array, unpaced.volume.array)
    assert np.array_equal(cal.read_volume("l.nrrd").array, unpaced.leads.array)
    assert (cal.read_volume("p.mha").array.max() > 0.9, len(cal.read_centerlines("c.mrk.json"))) == (
        True,
        len(unpaced.curves),
    )
    assert pydicom.dcmread("derived/00001.dcm").PatientName == "Secret^Name"
    assert "Secret" not in output + Path("r.html").read_text("utf-8")


def test_no_lead_is_said_even_when_quiet(run):
    assert run("reduce-metal scan.nrrd --out c.nrrd --quiet") == (
        0,
        "",
        "No pacemaker lead was found, so nothing was changed.\n",
    )


def test_reduce_cbct_motion(run, breathing):
    cal.write_volume(breathing.slab, "cbct.nrrd")
    cal.write_volume(breathing.truth, "truth.nrrd")
    code, output, _ = run("reduce-cbct-motion cbct.nrrd --out c.nrrd --reference truth.nrrd --report r.html")
    before, after = (float(line.split()[1]) for line in output.splitlines()[1:3])
    assert (code, after) == (
        0,
        pytest.approx(cal.image_quality(cal.read_volume("c.nrrd"), breathing.truth)["rmse_hu"], abs=0.01),
    )
    assert after < before
    assert all("not for positioning" in text for text in (output, Path("r.html").read_text("utf-8")))


def test_simulate_and_replay(run, moving):
    assert (
        run("simulate leads scan.nrrd --curves rca.mrk.json --seed 4 --diameter-mm 3 --no-electrodes --out a")[0] == 0
    )
    settings = json.loads(Path("a/parameters.json").read_text("utf-8"))["settings"]
    assert (settings["diameter_mm"], settings["electrodes"]) == (3, False)
    assert run("simulate replay a/parameters.json scan.nrrd --out b")[0] == 0
    assert {p.name: p.read_bytes() for p in Path("a").iterdir()} == {
        p.name: p.read_bytes() for p in Path("b").iterdir()
    }


def test_a_batch_with_a_failure_writes_the_rest_and_exits_2(run):
    Path("cases.csv").write_text("input\nscan.nrrd\nabsent.nrrd\n")
    code, _, errors = run("batch cases.csv --command reduce-metal --out out")
    assert (code, "1 of 2 cases failed" in errors, Path("out/scan/corrected.nrrd").exists()) == (2, True, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reduce-metal scan.nrrd --out c.nrrd --method dypar+", "need a raw scan"),
        ("reduce-metal scan.nrrd --out c.nrrd --leads-out c.nrrd", "another output"),
        ("reduce-metal dicom --out dicom", "not an empty folder"),
        ("reduce-metal dicom --out dicom/derived", "inside an input"),
        ("reduce-metal scan.nrrd --out c.nrrd --model dicom", "holds no model"),
        ("reduce-cbct-motion scaled.nrrd --out c.nrrd", "not Hounsfield"),
        ("reduce-metal scaled.nrrd --out c.nrrd", "not Hounsfield"),
        ("simulate leads scan.nrrd --out .", "would replace an input"),
        ("simulate motion scan.nrrd --out new", "needs the coronaries"),
        ("batch rca.mrk.json --out new", "is a JSON file"),
        ("dataset cbct-volume --noise-hu 5 --out new", "cardiac image"),
    ],
)
def test_bad_input_is_one_message_exit_2_and_no_output(run, paced, line, cause):
    cal.write_volume(paced.volume, "scan.nrrd")
    cal.write_volume(paced.volume.with_array(paced.volume.array[:3]), "dicom")
    cal.write_volume(paced.volume.with_array((paced.volume.array + 2000) / 4000), "scaled.nrrd")
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    code, output, errors = run(line)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


CONVERT = """
import os, resource, signal, sys
import pydicom
from CardiacArtifactLab.cli.main import main
if sys.argv[1] == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
else:
    save = pydicom.Dataset.save_as
    pydicom.Dataset.save_as = lambda *a, **k: (save(*a, **k), os.kill(os.getpid(), int(sys.argv[1])))
main(["convert", "scan.nrrd", "--out", sys.argv[2]])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and limits")
@pytest.mark.parametrize(
    ("fault", "out"),
    [
        ("full", "c.nrrd"),
        ("full", "c.nii"),
        ("full", "c.nii.gz"),
        ("full", "c.mha"),
        ("full", "series"),
        ("15", "series"),
        ("9", "series"),
    ],
)
def test_a_full_disk_or_a_kill_leaves_no_output(run, fault, out):
    before = set(Path().iterdir())
    result = subprocess.run([sys.executable, "-B", "-c", CONVERT, fault, out], capture_output=True, text=True)
    assert result.returncode == {"full": 2, "15": 128 + signal.SIGTERM, "9": -signal.SIGKILL}[fault]
    assert fault != "full" or f"Cannot write {Path(out).resolve() if out == 'series' else out}" in result.stderr
    assert all(fault == "9" and path.name.startswith(".partial-") for path in set(Path().iterdir()) - before)
