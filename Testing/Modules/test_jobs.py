import os
import signal
import sys
from pathlib import Path

import pytest

import CardiacArtifactLab as cal
from support.slicer_host.actions import add_markups, apply, load_volume, open_panel, wait_for, wait_until

PANELS = ["MotionArtifactScoring", "CoMPACTCorrection"]


def workers(host):
    """The ids of the living processes that work in this host's temporary folder."""
    found = []
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [int(file.parent.name)] * (host.app.temporaryPath.encode() in file.read_bytes())
        except OSError:
            continue
    return found


@pytest.fixture
def running(request, host, real_workers, moving, segment):
    if sys.platform != "linux":
        pytest.skip("processes are listed through /proc")
    real_workers()
    panel = open_panel(getattr(request, "param", PANELS[1]), load_volume(moving), [add_markups(segment)])
    panel.jobControls.applyButton.click()
    wait_until(lambda: len(workers(host)) == 2)
    yield panel
    wait_until(lambda: not workers(host))
    assert panel.parameters.result is None


@pytest.mark.parametrize("running", PANELS, indirect=True)
def test_cancel_leaves_nothing(host, running):
    nodes, child = host.mrmlScene.GetNumberOfNodes(), max(workers(host))
    wait_until(lambda: "Scoring" in running.jobControls.logView.plainText)
    # Stopped, the child could never end by itself.
    os.kill(child, signal.SIGSTOP)
    running.jobControls.cancelButton.click()
    assert wait_for(running) == "Cancelled."
    assert host.mrmlScene.GetNumberOfNodes() == nodes


def test_closing_the_scene_cancels(host, running):
    host.mrmlScene.Clear(0)
    assert wait_for(running) == "The scene was closed."


def test_deleting_an_input_cancels(host, running):
    host.mrmlScene.RemoveNode(running.centerlineNodes()[0])
    assert "input was deleted" in wait_for(running)


def test_a_killed_worker_is_explained(host, running):
    os.kill(max(workers(host)), signal.SIGKILL)
    assert "run out of memory" in wait_for(running)


@pytest.mark.parametrize("name", PANELS)
def test_bad_input_is_explained_in_the_panel(host, moving, segment, name):
    panel = open_panel(name)
    assert "No CT volume" in apply(panel)
    panel = open_panel(name, load_volume(moving.with_array((moving.array + 2000) / 4000)))
    assert "not Hounsfield" in apply(panel)
    panel = open_panel(name, panel.parameters.inputVolume, [add_markups(segment)])
    nodes = host.mrmlScene.GetNumberOfNodes()
    assert "not Hounsfield" in apply(panel)
    assert host.mrmlScene.GetNumberOfNodes() == nodes


def test_a_failure_while_making_nodes_leaves_none(host, monkeypatch, moving, segment):
    def fail(*arguments):
        raise MemoryError("full")

    monkeypatch.setattr("CardiacArtifactLabUI.motion_results.add_score_plot", fail)
    volume, curve, logic = load_volume(moving), add_markups(segment), host.util.getModuleLogic(PANELS[0])
    before = [node for node in host.mrmlScene.GetNodes() if not node.GetSingletonTag()]
    with pytest.raises(cal.InputError, match="full"):
        logic.process(volume, curve)
    assert [node for node in host.mrmlScene.GetNodes() if not node.GetSingletonTag()] == before


def test_an_installation_is_announced_and_offers_no_cancel(monkeypatch):
    controls, seen = open_panel(PANELS[0]).jobControls, []

    def install():
        seen.extend([controls.messageLabel.text, controls.cancelButton.enabled, controls.progressBar.maximum])
        raise cal.InputError("Declined.")

    monkeypatch.setattr("CardiacArtifactLabUI.job_controls.packages_are_missing", lambda: True)
    controls.run(install, print)
    assert ("cannot be cancelled" in seen[0], *seen[1:]) == (True, False, 0)
    assert (controls.applyButton.enabled, controls.messageLabel.text) == (True, "Declined.")
