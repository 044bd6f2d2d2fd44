"""What run.py does on systems that are not at hand, with their answers given to it."""

import importlib.util
from pathlib import Path

import pytest


@pytest.fixture
def run(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", Path(__file__).parents[2] / "run.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.ENVIRONMENT, module.PYTHON, module.commands = tmp_path, tmp_path / "python", []
    monkeypatch.setattr(module.venv, "create", lambda folder, with_pip: None)
    monkeypatch.setattr(module.subprocess, "call", lambda words: module.commands.append(" ".join(map(str, words))))
    return module


@pytest.mark.parametrize(
    ("release", "machine", "pins"),
    [("15.1", "x86_64", "older-macos.txt"), ("13.6", "arm64", "older-macos.txt"), ("15.1", "arm64", "runtime.txt")],
)
def test_a_mac_gets_versions_that_it_has_wheels_for(run, monkeypatch, release, machine, pins):
    monkeypatch.setattr(run.platform, "mac_ver", lambda: (release, (), machine))
    monkeypatch.setattr(run.platform, "machine", lambda: machine)
    monkeypatch.setattr(run.sys, "version_info", (3, 12))
    run.main(["demo"])
    assert pins in run.commands[0]
    assert any("--no-deps" in command for command in run.commands) == (pins == "runtime.txt")


def test_windows_is_told_of_a_long_path_before_anything_is_installed(run):
    run.has_long_paths, run.ENVIRONMENT = lambda: False, run.ENVIRONMENT / ("long" * 20)
    with pytest.raises(SystemExit, match="LongPathsEnabled"):
        run.main(["demo"])
    assert run.commands == []


def test_linux_is_told_of_the_download(run, monkeypatch, capsys):
    monkeypatch.setattr(run.sys, "platform", "linux")
    run.main(["demo"])
    assert "gigabytes" in capsys.readouterr().err
