import inspect

import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.cli.main import cardiaclab
from CardiacArtifactLab.operations import OPERATIONS
from CardiacArtifactLab.operations.common import PHASE, SERIES, SIZE
from CardiacArtifactLab.operations.setting import SEVERAL
from support.settings import plain, unusual

FUNCTIONS = {
    "find-coronaries": "find_coronaries",
    "score": "score_motion",
    "correct-motion": "correct_motion",
    "reduce-metal": "reduce_metal",
    "reduce-cbct-motion": "reduce_cbct_motion",
}


@pytest.fixture
def received(monkeypatch):
    """The settings with which a command or a batch would have run."""
    calls = []

    def stop(operation, sources, given, *others):
        calls.append(plain(operation.complete(given)))
        raise cal.InputError("Stopped.")

    for caller in ("cli.operations", "cohorts.batch"):
        monkeypatch.setattr(f"CardiacArtifactLab.{caller}.run_operation", stop)
    return calls


def keywords(function):
    known = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in known if p.kind is p.KEYWORD_ONLY and p.name != "progress"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_keyword_of_the_function_and_the_readers_is_declared_with_its_default(name):
    declared = {setting.name: setting.default for setting in OPERATIONS[name].settings}
    wanted = keywords(getattr(cal, FUNCTIONS[name])) | keywords(cal.read_scan) | keywords(cal.read_volume)
    assert {keyword: declared.get(keyword, "not declared") for keyword in wanted} == wanted


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_setting_arrives_from_the_command_and_from_a_manifest(name, received, tmp_path):
    expected, words, cells = (
        {},
        [name, "in.h5", "--out", str(tmp_path / OPERATIONS[name].outputs[0].file_name)],
        {"input": "in.h5"},
    )
    for setting in OPERATIONS[name].settings:
        expected[setting.name], texts = unusual(setting, tmp_path)
        cells[setting.flag] = " ".join(texts)
        if setting.kind is bool:
            words.append(f"--{setting.off_flag if setting.default else setting.flag}")
        elif setting.count == SEVERAL:
            words += [f"--{setting.flag}={text}" for text in texts]
        else:
            words += [f"--{setting.flag}", *texts]
    with pytest.raises(cal.InputError, match="Stopped"):
        cardiaclab(words, standalone_mode=False)
    (tmp_path / "cases.csv").write_text(f"{','.join(cells)}\n{','.join(cells.values())}\n")
    cal.run_batch(tmp_path / "cases.csv", tmp_path / "out", command=name)
    assert received == [plain(expected)] * 2


def test_a_manifest_may_mix_inputs_and_turn_things_off_by_their_flag(received, tmp_path):
    (tmp_path / "cases.csv").write_text(
        "input;centerlines;everywhere;phase\nraw.h5;a.vtp;Yes;72,5 %\nvolume.nrrd;a.vtp;;75\n"
    )
    cal.run_batch(tmp_path / "cases.csv", tmp_path / "out")
    assert [(call["cascade"], call["phase_percent"]) for call in received] == [(False, 72.5), (True, None)]


@pytest.mark.parametrize(
    ("setting", "text", "cause"),
    [
        (SIZE, "40 40", "3 numbers"),
        (SERIES, "1.5", "whole numbers"),
        (PHASE, "70 75", "one number"),
        (PHASE, "nan", "not a cardiac phase"),
        (PHASE, "120", "from 0 to 100"),
    ],
)
def test_bad_text_is_explained(setting, text, cause):
    with pytest.raises(cal.InputError, match=cause):
        setting.checked(setting.parse(text))
