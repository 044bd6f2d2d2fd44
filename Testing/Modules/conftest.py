from pathlib import Path

import pytest

import CardiacArtifactLab as cal
from support import slicer_host


@pytest.fixture(scope="session")
def host(tmp_path_factory):
    slicer_host.start(Path(cal.__file__).parent / "Modules", tmp_path_factory.mktemp("slicer"))
    return slicer_host.slicer


@pytest.fixture(autouse=True)
def clean_scene(host):
    host.mrmlScene.Clear(0)
    host.mrmlScene.GetSubjectHierarchyNode()  # Slicer makes it anew after every close.
    yield
    errors, slicer_host.pythonqt.slot_errors[:] = list(slicer_host.pythonqt.slot_errors), []
    assert errors == []
    assert list(Path(host.app.temporaryPath).iterdir()) == []


@pytest.fixture(autouse=True)
def real_workers(host, monkeypatch):
    """Jobs run inline until a test calls this."""
    from CardiacArtifactLabUI import job, process
    from support.slicer_host.inline_worker import InlineWorker

    monkeypatch.setattr(job, "WorkerProcess", InlineWorker)
    return lambda: monkeypatch.setattr(job, "WorkerProcess", process.WorkerProcess)
