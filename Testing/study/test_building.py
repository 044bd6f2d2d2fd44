import json
import re
from pathlib import Path

import pytest

import CardiacArtifactLab as cal
from support.study_files import write_batch


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in Path(folder).iterdir()}


def pairs(key):
    return json.loads(Path(key).read_text("utf-8"))["pairs"]


def views(script):
    return json.loads("[" + Path(script).read_text("utf-8").partition("(")[2].removesuffix(");\n") + "]")[2]


def test_the_seed_fixes_order_and_sides_and_the_folder_tells_neither(key):
    for name, seed in (("same", 0), ("other", 1)):
        cal.make_study("batch", name, f"{name}.json", seed=seed, manifest="cases.csv")
    assert (pairs("same.json"), contents("same")) == (pairs(key), contents("readers"))
    for field in ("case", "corrected"):
        assert [pair[field] for pair in pairs("other.json")] != [pair[field] for pair in pairs(key)]
    assert [pair["corrected"] for pair in pairs(key)].count("A") == 4
    assert not re.search("Secret|stamp of|corrected|original|seed", str(contents("readers")))
    # Apart from its name, the page is the same whatever the sides are.
    assert len({re.sub(r"S[0-9a-f]{10}", "", contents(name)["index.html"]) for name in ("readers", "other")}) == 1


def test_a_batch_of_each_correction_becomes_a_study_also_if_an_earlier_release_ran_it(
    tmp_path, monkeypatch, moving, segment, correction
):
    lead = {"leads": moving, "probability": moving, "curves": [segment], "method": "image"}
    answers = {
        "correct_motion": correction,
        "reduce_metal": cal.MetalReduction(correction.volume, moving, **lead),
        "reduce_cbct_motion": cal.CbctReduction(correction.volume, moving, "average-volume", "volume"),
    }
    for name, answer in answers.items():
        monkeypatch.setattr(cal, name, lambda *_, answer=answer, **__: answer)
    for name in ("correction", "metal", "cbct"):
        monkeypatch.setattr(cal, f"write_{name}_report", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)
    cal.write_volume(moving, "scan.nrrd")
    rows = "".join(f"{name},scan.nrrd,{name.replace('_', '-')},\n" for name in answers)
    Path("cases.csv").write_text(f"case,input,command,patient\n{rows}lost,absent.nrrd,reduce-metal,X\n")
    cal.run_batch("cases.csv", "batch")
    with pytest.warns(cal.InputWarning, match="did not finish these cases.*: lost"):
        assert cal.make_study("batch", "readers", "key.json") == 3
    assert len({pair["patient"] for pair in pairs("key.json")}) == 1
    for number, pair in enumerate(pairs("key.json"), 1):
        shown = views(f"readers/pair-{number}.js")
        expected = ["Axial", "Coronal", *["RCA, straightened"] * (pair["command"] == "correct-motion")]
        assert [view["name"] for view in shown] == expected
        assert all(view["stacks"][0]["pictures"] != view["stacks"][1]["pictures"] for view in shown)

    for path in [*Path("batch").glob("*/original.nrrd"), Path("batch/summary.csv")]:
        path.unlink()
    with pytest.raises(cal.InputError, match="--manifest"):
        cal.make_study("batch", "again", "again.json")
    with pytest.warns(cal.InputWarning, match="did not finish these cases of cases.csv.*: lost"):
        cal.make_study("batch", "again", "again.json", manifest="cases.csv")
    assert contents("again") == contents("readers")


def test_a_vessels_own_name_is_hidden(tmp_path):
    write_batch(tmp_path / "batch", "a", "correct-motion")
    (tmp_path / "batch/a/vectors.csv").write_text("vessel,x,y,z\nSecret,9,9,1\nSecret,9,9,6\npoint,9,9,3\n")
    cal.make_study(tmp_path / "batch", tmp_path / "readers", tmp_path / "key.json")
    assert [view["name"] for view in views(tmp_path / "readers/pair-1.js")][2:] == ["Vessel 1, straightened"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("batch new new/key.json", "would lie in the readers' folder"),
        ("batch new key.json", "key.json exists"),
        ("batch readers new.json", "not an empty folder"),
        ("readers new new.json", "holds no corrected case"),
        ("batch batch/Secret-1/new new.json", "inside an input"),
    ],
)
def test_what_would_unblind_or_lose_a_study_is_refused(key, arguments, cause):
    before = set(Path().rglob("*"))
    with pytest.raises(cal.InputError, match=cause):
        cal.make_study(*arguments.split())
    assert set(Path().rglob("*")) == before


def test_cancelling_leaves_nothing(key):
    def stop(fraction, step):
        if fraction:
            raise cal.Cancelled

    before = set(Path().iterdir())
    with pytest.raises(cal.Cancelled):
        cal.make_study("batch", "new", "new.json", progress=stop)
    assert set(Path().iterdir()) == before


def test_the_manifest_names_cases_and_patients_in_any_case_and_for_all_or_none(key):
    text = Path("cases.csv").read_text("utf-8")
    Path("cases.csv").write_text(text.replace("Secret-1,", "SECRET-1,").replace("P7", "p7", 1))
    assert cal.make_study("batch", "again", "again.json", manifest="cases.csv") == 8
    assert len({pair["patient"] for pair in pairs("again.json")}) == 7
    Path("cases.csv").write_text(text.replace("P3", ""))
    with pytest.raises(cal.InputError, match=r"only some cases name their patient.*Secret-3"):
        cal.make_study("batch", "other", "other.json", manifest="cases.csv")
