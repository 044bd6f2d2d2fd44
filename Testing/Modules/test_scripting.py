import re
import sys
import tomllib
import unittest
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk

import CardiacArtifactLab as cal
from support.slicer_host import services
from support.slicer_host.actions import TO_RAS, add_markups, load_volume


@pytest.fixture
def vessels(host, moving):
    from CardiacArtifactLabUI.bridge import vessels_from_nodes

    return lambda nodes, trace=True: vessels_from_nodes(nodes, load_volume(moving), trace)


def test_a_curve_tree_is_read_from_its_root(host, vessels, segment):
    root, branch = add_markups(segment), add_markups(cal.Centerline("branch", segment.points_mm + 2))
    hierarchy = host.mrmlScene.GetSubjectHierarchyNode()
    hierarchy.CreateItem(hierarchy.CreateItem(hierarchy.GetSceneItemID(), root), branch)
    assert [line.name for line in vessels([root, branch]).centerlines] == ["RCA", "branch"]
    assert [line.name for line in vessels(root).centerlines] == ["RCA", "branch"]


def test_a_transformed_centerline_model(host, vessels, segment):
    source, points = vtk.vtkLineSource(), vtk.vtkPoints()
    points.SetData(numpy_to_vtk(segment.points_mm * TO_RAS - [5, 0, 0], deep=True))
    source.SetPoints(points)
    source.Update()
    model = host.modules.models.logic().AddModel(source.GetOutput())
    shift = host.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    shift.SetMatrixTransformToParent(host.util.vtkMatrixFromArray(np.eye(4) + 5 * np.eye(4, k=3)))
    model.SetAndObserveTransformNodeID(shift.GetID())
    assert np.allclose(vessels(model).centerlines[0].points_mm, segment.points_mm, atol=1e-3)


def test_untraced_points_stand_alone(vessels, segment):
    points = add_markups(cal.Centerline("F", segment.points_mm[[0, -1]]), "Fiducial")
    assert [line.name for line in vessels(points, trace=False).centerlines] == ["F 1", "F 2"]


def test_process_traces_and_corrects_without_a_widget(host, real_workers, moving, segment):
    real_workers()
    logic = sys.modules["CoMPACTCorrection"].CoMPACTCorrectionLogic()
    ends = add_markups(cal.Centerline("ends", segment.points_mm[[0, -1]]), "Fiducial")
    point = add_markups(cal.Centerline("point", segment.points_mm[12]), "Fiducial")
    corrected = logic.process(load_volume(moving), [ends, point], iterations=2)
    assert not np.array_equal(host.util.arrayFromVolume(corrected), moving.array)
    assert logic.relatedNodes(corrected, "traced")[0].GetCurveLengthWorld() == pytest.approx(25, abs=4)
    assert logic.relatedNodes(corrected, "arrows")[0].GetPolyData().GetNumberOfCells() > 0
    corrected.SetAttribute("CardiacArtifactLab.FormatVersion", "2")
    with pytest.raises(cal.InputError, match="newer release"):
        logic.relatedNodes(corrected, "traced")


def test_the_scoring_self_test_passes_on_the_registered_sample(host, monkeypatch):
    source = services.sample_sources["CoronaryMotionPhantom"]
    assert Path(source.thumbnail).exists()
    source.customDownloader(source)
    sample = host.util.getNode("Coronary phantom"), host.util.getNodesByClass("vtkMRMLMarkupsCurveNode")
    assert len(sample[1]) == 6
    monkeypatch.setattr("CardiacArtifactLabUI.logic.load_sample", lambda kind: sample)
    sys.modules["MotionArtifactScoring"].MotionArtifactScoringTest().test_fastVesselScoresHigher()


def test_first_use_installs_torch_first_and_pins_what_slicer_owns(host, monkeypatch):
    from CardiacArtifactLabUI import dependencies

    installed, pins = [], []

    def pip_ensure(packages, constraints, requester):
        installed.extend(packages)
        pins.extend(constraints.read_text("utf-8").split())

    monkeypatch.setattr(
        services, "pip_check", lambda names: set([names] if isinstance(names, str) else names) <= set(installed)
    )
    with pytest.raises(unittest.SkipTest, match="outside testing mode"):
        dependencies.ensure_dependencies()
    monkeypatch.setattr(
        host, "app", SimpleNamespace(testingEnabled=lambda: False, temporaryPath=host.app.temporaryPath)
    )
    monkeypatch.setattr(dependencies.shutil, "which", lambda name: None)
    with pytest.raises(cal.InputError, match="extension named PyTorch"):
        dependencies.ensure_dependencies()
    logic = SimpleNamespace(
        installTorch=lambda askConfirmation, torchVersionRequirement: installed.append("torch>=2.4.1")
    )
    monkeypatch.setitem(sys.modules, "PyTorchUtils", SimpleNamespace(PyTorchUtilsLogic=lambda: logic))
    with pytest.raises(cal.InputError, match="declined"):
        dependencies.ensure_dependencies()
    monkeypatch.setattr(services, "pip_ensure", pip_ensure)
    dependencies.ensure_dependencies()
    assert installed == ["torch>=2.4.1", *dependencies.PACKAGES]
    assert f"vtk=={metadata.version('vtk')}" in pins
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert set(dependencies.PACKAGES) <= set(project["dependencies"])


def test_cupy_is_offered_again_after_a_failure_or_an_upgrade_but_not_after_a_refusal(host, monkeypatch):
    from CardiacArtifactLabUI import dependencies

    settings = {}
    store = SimpleNamespace(value=settings.get, setValue=settings.__setitem__)
    app = {"testingEnabled": lambda: False, "revisionUserSettings": lambda: store}
    monkeypatch.setattr(host, "app", SimpleNamespace(**app, temporaryPath=host.app.temporaryPath))
    monkeypatch.setattr(dependencies.shutil, "which", lambda name: name)
    monkeypatch.setattr(dependencies, "packages_are_missing", lambda: False)

    def offers_in_one_start(torch_version, error):
        def install(packages, requester):
            offers.extend(packages)
            raise error

        offers = []
        monkeypatch.setattr(dependencies, "_offered", set())
        monkeypatch.setattr(dependencies, "_install", install)
        monkeypatch.setattr(dependencies.metadata, "version", lambda name: torch_version)
        for _ in range(2):
            dependencies.ensure_dependencies()
        return offers

    failure, refusal = OSError("No network"), RuntimeError("User declined package installation")
    assert offers_in_one_start("2.9.0+cu128", failure) == ["cupy-cuda12x[ctk]>=14"]
    assert offers_in_one_start("2.9.0+cu128", refusal) == ["cupy-cuda12x[ctk]>=14"]
    assert offers_in_one_start("2.9.0+cu128", refusal) == []
    assert offers_in_one_start("2.13.0+cu130", refusal) == ["cupy-cuda13x[ctk]>=14"]


def test_the_manuals_console_example_runs(host, monkeypatch, tmp_path, moving, segment, paced):
    small = {"motion": (load_volume(moving), [add_markups(segment)]), "leads": (load_volume(paced.volume), [])}
    monkeypatch.setattr("CardiacArtifactLabUI.logic.load_sample", small.get)
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parents[2] / "docs/slicer.md").read_text(encoding="utf-8"), {"slicer": host}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert "RCA" in Path("report.html").read_text(encoding="utf-8")
    assert names["leads"].GetSegmentation().GetNumberOfSegments() > 0
