import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
START_HOST = """
import sys
from pathlib import Path
for name in ("torch", "numba", "monai", "matplotlib"):
    sys.modules[name] = None  # Importing them now fails, as on a fresh Slicer.
from support import slicer_host
slicer_host.start(sys.argv[1], Path(sys.argv[2]))
import CardiacArtifactLab, CoMPACTCorrection, slicer
assert Path(CardiacArtifactLab.__file__).is_relative_to(sys.argv[1])
for name in Path(sys.argv[1]).glob("*.py"):
    slicer.util.getModuleWidget(name.stem).enter()
CoMPACTCorrection.CoMPACTCorrectionTest().runTest()
print("corrected", slicer.util.getNode("Coronary phantom corrected").GetImageData().GetDimensions())
"""


def unpacked(folder, *options):
    subprocess.run([sys.executable, ROOT / "run.py", "package", "--out", folder, *options], check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as archive:
        archive.extractall(folder / "unpacked", filter="data")
    [top] = (folder / "unpacked").iterdir()
    return top


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("archive")) / "lib/Slicer-5.12/qt-scripted-modules"


def cmake_files(path):
    text = path.read_text("utf-8")
    modules = re.search(r"foreach\(module (.*)\)", text)
    listed = re.findall(r"^\s+(?:SCRIPTS |RESOURCES )?(\S+\.\w+)$", text, re.MULTILINE)
    return {
        name.replace("${module}", module) for name in listed for module in (modules[1].split() if modules else [""])
    }


def test_cmake_the_tree_and_the_archive_hold_the_same_files(modules):
    library = ROOT / "CardiacArtifactLab"
    tree = {
        path.relative_to(ROOT).as_posix().removeprefix("CardiacArtifactLab/Modules/")
        for path in library.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and path.name != "CMakeLists.txt"
    }
    assert cmake_files(ROOT / "CMakeLists.txt") | cmake_files(library / "Modules/CMakeLists.txt") == tree
    assert {path.relative_to(modules).as_posix() for path in modules.rglob("*") if path.is_file()} == tree


def test_the_macos_archive_has_the_bundle_layout(tmp_path):
    extension = (
        unpacked(tmp_path, "--macos-revision", "34000") / "Slicer.app/Contents/Extensions-34000/CardiacArtifactLab"
    )
    assert "category Cardiac\n" in (extension / "share/Slicer-5.12/CardiacArtifactLab.s4ext").read_text("utf-8")
    entry = json.loads((tmp_path / "CardiacArtifactLab.json").read_text("utf-8"))
    assert (entry["category"], entry["build_dependencies"]) == ("Cardiac", ["PyTorch"])
    assert f'HOMEPAGE "{entry["scm_url"].removesuffix(".git")}"' in (ROOT / "CMakeLists.txt").read_text("utf-8")


def test_the_archive_loads_without_torch_and_corrects_the_sample(modules, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "Testing")}
    command = [sys.executable, "-c", START_HOST, modules, tmp_path]
    assert "corrected (288, 288, 144)" in subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)


def test_no_archive_is_built_for_a_slicer_that_could_not_start_it(tmp_path):
    command = [sys.executable, ROOT / "run.py", "package", "--out", tmp_path, "--slicer-version", "5.8"]
    assert "needs Slicer 5.12" in subprocess.run(command, capture_output=True, text=True).stderr
    assert not any(tmp_path.iterdir())
