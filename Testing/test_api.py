import doctest
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from write_reference import DOCS, PAGES, arguments, docstring, own_members, sections

import CardiacArtifactLab as cal
from support.study_files import write_rated_study
from support.surface import RELEASES

ROOT = Path(__file__).parents[1]
NAMES = cal.__all__
USERS_SCRIPT = """import CardiacArtifactLab as cal

volume = cal.read_volume("scan.nrrd")
cal.write_volume(cal.reduce_metal(volume, reinsert=False).volume, "corrected.nrrd")
cal.reduce_metal(volume, reinsert="no")
cal.reduce_metal(volume, re_insert=False)
cal.reduce_metal(volume).corrected
cal.reduce_meta(volume)
"""


def parameter_names(function):
    known = inspect.signature(function).parameters.values()
    return ["**" * (p.kind is p.VAR_KEYWORD) + p.name for p in known if p.name != "self"]


@pytest.mark.parametrize("name", NAMES)
def test_help_explains_every_parameter(name):
    value, text = getattr(cal, name), docstring(name)
    assert sections(text)[""]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return
    assert sorted(arguments(text)) == sorted(parameter_names(value))
    assert ">>>" in sections(text).get("Example", "")
    if inspect.isfunction(value):
        assert ("Returns" in sections(text)) == (inspect.signature(value).return_annotation is not None)
        return
    for member, definition in own_members(value).items():
        assert definition.__doc__, member
        if inspect.isfunction(definition):
            assert sorted(arguments(inspect.getdoc(definition))) == sorted(parameter_names(definition)), member


@pytest.fixture(scope="module")
def example_names(phantom, moving, segment, correction, raw, unpaced, breathing):
    return {
        "cal": cal,
        "np": np,
        "volume": moving,
        "centerlines": [segment],
        "scan": raw.moving,
        "scan_centerlines": [raw.line],
        "chest": breathing.slab,
        "scores": [vessel.before for vessel in correction.vessels],
        "correction": correction,
        "metal": unpaced,
        "cbct": cal.reduce_cbct_motion(breathing.slab),
        "phantom": phantom,
        "simulation": cal.simulate("motion", moving, centerlines=[segment]),
    }


@pytest.mark.filterwarnings("ignore::CardiacArtifactLab.core.errors.InputWarning")
@pytest.mark.parametrize("name", [name for name in NAMES if ">>>" in docstring(name)])
def test_the_example_runs(name, example_names, raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cal.write_volume(example_names["volume"], "scan.nrrd")
    cal.write_centerlines(example_names["centerlines"], "tree.mrk.json")
    shutil.copy(raw.path, "raw.h5")
    shutil.copytree(RELEASES["0.1.0"] / "dataset", "dataset")
    if "study" in name.lower():
        write_rated_study(tmp_path, "results", "key.json")
    times_s = np.arange(0, 30, 0.1)
    np.savetxt("trace.csv", np.c_[times_s, np.sin(1.5 * times_s)], "%.3f", ",", header="time,amplitude", comments="")
    example = doctest.DocTestParser().get_doctest(docstring(name), example_names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("page", PAGES)
def test_the_reference_is_current(page):
    assert (DOCS / page).read_text(encoding="utf-8") == PAGES[page](), "Run python Testing/write_reference.py."


def test_mypy_checks_a_users_script_against_the_installed_wheel(tmp_path):
    ignore = shutil.ignore_patterns("weights", "__pycache__")
    shutil.copytree(ROOT / "CardiacArtifactLab", tmp_path / "source/CardiacArtifactLab", ignore=ignore)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    install = "-m pip install --quiet --no-index --no-deps --no-build-isolation --no-compile --target site ./source"
    subprocess.run([sys.executable, *install.split()], cwd=tmp_path, check=True)
    (tmp_path / "script.py").write_text(USERS_SCRIPT)
    # Reading these would take most of a minute, and the script uses none of their types.
    heavy = ",".join(
        f"{name}.*"
        for name in [
            "torch",
            "monai",
            "numba",
            "scipy",
            "matplotlib",
            "vtkmodules",
            "SimpleITK",
            "pydicom",
            "distributed",
        ]
    )
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{heavy}]\nfollow_imports=skip\nfollow_imports_for_stubs=True\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-m", "mypy", "--no-error-summary", "script.py"]
    lines = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout.splitlines()
    assert [(line.split(":")[1], line.split()[-1]) for line in lines if ": error:" in line] == [
        ("5", "[arg-type]"),
        ("6", "[call-arg]"),
        ("7", "[attr-defined]"),
        ("8", "[attr-defined]"),
    ]
