import pytest
from hypothesis import given
from hypothesis import strategies as st

import CardiacArtifactLab as cal
from CardiacArtifactLab.io.manifest import read_cases

CLEAN = 'case,input,centerlines,phase\nMüller 1,"my scans/a, b.nrrd",a.vtp,72.5\n2,b,,\n'
SEMICOLONS = "case;input;centerlines;phase\nMüller 1;my scans/a, b.nrrd;a.vtp;72.5\n2;b;;\n"
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": SEMICOLONS.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": SEMICOLONS.encode(),
    "title and empty rows": ("Study of 2026;;;\n\n" + SEMICOLONS.replace("\n", "\n;;;\n")).encode(),
    "letter case and synonyms": CLEAN.replace("case,input,centerlines", "CASE, Volume, Centrelines").encode(),
    "backslashes": CLEAN.replace("/", "\\").encode(),
    "comments": (CLEAN + "# later: c\n").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_manifests_as_people_save_them(tmp_path, form):
    (tmp_path / "cases.csv").write_bytes(FORMS[form])
    assert [tuple(vars(entry).values()) for entry in read_cases(tmp_path / "cases.csv")] == [
        ("Müller 1", tmp_path / "my scans/a, b.nrrd", tmp_path / "a.vtp", {"phase": "72.5"}),
        ("2", tmp_path / "b", None, {}),
    ]


def test_a_folder_of_cases(tmp_path):
    for name in ("a.nii.gz", "a.mrk.json", "b.NRRD", "dicom/1", "notes.txt", ".hidden/1"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert [(entry.name, bool(entry.centerlines)) for entry in read_cases(tmp_path)] == [
        ("a", True),
        ("b", False),
        ("dicom", False),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a.nrrd\n", "no column 'input'"),
        ("input\n", "no cases"),
        ("case,input\nA,1\na,2\n", "called 'a'"),
        ("case,input\na,\n", "line 2"),
        ("case,input\na,b,c\n", "more cells"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, cause):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(cal.InputError, match=cause):
        read_cases(tmp_path / "cases.csv")


@given(st.text(st.characters(codec="utf-8", exclude_characters='"\0\r\n'), min_size=1))
def test_no_name_leads_out_of_the_output_folder(tmp_path_factory, name):
    (path := tmp_path_factory.mktemp("names") / "cases.csv").write_text(
        f'input,case\na.nrrd,"{name}"\n', encoding="utf-8"
    )
    [entry] = read_cases(path)
    assert (path.parent / entry.name).resolve().parent == path.parent


def test_a_patients_name_does_not_become_the_cases(tmp_path):
    (path := tmp_path / "cases.csv").write_text("Name,ID,Path\nDoe John,4711,a.nrrd\n")
    with pytest.warns(cal.InputWarning, match="not used: name, id"):
        assert [entry.name for entry in read_cases(path)] == ["a"]
