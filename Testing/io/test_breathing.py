import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import CardiacArtifactLab as cal

TIMES_S, AMPLITUDES = [0, 0.5, 1, 1.5, 2], [0.25, 1.5, -3, 4, 0.5]


def table(layout, head="", scale=1):
    return head + "".join(
        layout.format(t=t * scale, a=a, n=n) + "\n" for n, (t, a) in enumerate(zip(TIMES_S, AMPLITUDES, strict=True))
    )


FORMS = {
    "bare": table("{t},{a}").encode(),
    "headed": table("{t},{a}", "time_s,amplitude\n").encode(),
    "swapped and upper case": table("{a},{t}", "AMPLITUDE,TIME\n").encode(),
    "milliseconds": table("{t}\t{a}", "Time (ms)\tSignal\n", 1000).encode(),
    "semicolons and decimal commas": table("{t};{a}", "Zeit;Atmung\n").replace(".", ",").encode(),
    "title and empty rows": table("{n},{t},{a}\n,,", "Breathing of the phantom\n\nsample,time,amplitude\n").encode(),
    "utf-16": table("{t},{a}", "time,amplitude\n").replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark and comment": table("{t} {a}", "# time amplitude\n").encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(tmp_path, form):
    (tmp_path / "trace.csv").write_bytes(FORMS[form])
    trace = cal.read_breathing(tmp_path / "trace.csv")
    assert (trace.times_s.tolist(), trace.amplitudes.tolist()) == (TIMES_S, AMPLITUDES)


def test_an_rpm_file_follows_its_layout_and_scale(tmp_path):
    head = "[Header]\nData_layout=phase,Timestamp,amplitude,validflag\nScale_factor=10.0\n[Data]\n"
    (tmp_path / "trace.VXP").write_text(table("3.1,{t},{a},-2", head, 1000))
    trace = cal.read_breathing(tmp_path / "trace.VXP")
    assert (trace.times_s.tolist(), (trace.amplitudes / -10).tolist()) == (TIMES_S, AMPLITUDES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("{n},{t},{a}"), "cannot be told apart"),
        (table("{t},1"), "flat"),
        (table("{a},{t}"), "do not rise"),
        (table("{t},{a}") + "2.5,n/a\n", "line 6"),
        ("time,amplitude\n", "holds no trace"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, cause):
    (tmp_path / "trace.csv").write_text(text)
    with pytest.raises(cal.InputError, match=f"trace.csv.*{cause}"):
        cal.read_breathing(tmp_path / "trace.csv")


@pytest.mark.filterwarnings("ignore:.*time does not advance")
def test_the_real_traces_are_minutes_of_breathing(shared):
    for path in (shared / "data/breathing").iterdir():
        trace = cal.read_breathing(path)
        depths = trace.depth(np.arange(0, 120, 0.1))
        breaths_per_minute = 60 * np.fft.rfftfreq(1200, 0.1)[5:][np.abs(np.fft.rfft(depths))[5:].argmax()]
        assert 125 < np.ptp(trace.times_s) < 330, path.name
        assert 6 < breaths_per_minute < 30, path.name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("a.csv", "read_breathing"),
        ("a.vxp", "read_breathing"),
        ("a.csv", "read_centerlines"),
        ("a.fcsv", "read_centerlines"),
    ],
)
@given(
    st.lists(
        st.sampled_from(
            [*'012;,,\n\n\t-."#', "time", "x", "y", "z", "[Data]\n", "Data_layout=amplitude,timestamp\n", "1e999"]
        ),
        max_size=60,
    )
)
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, name, read, pieces):
    (path := tmp_path_factory.mktemp("text") / name).write_text("".join(pieces))
    try:
        assert getattr(cal, read)(path)
    except cal.InputError as error:
        assert name in str(error)


@pytest.mark.parametrize("title", ["Breathing trace", "Sampled every 500 ms"])
def test_a_title_is_not_taken_for_headings(tmp_path, title):
    (path := tmp_path / "a.csv").write_text(table("{t},{a}", f"{title}\n"))
    assert cal.read_breathing(path).times_s.tolist() == TIMES_S


def test_a_damaged_first_row_is_not_skipped(tmp_path):
    (path := tmp_path / "a.csv").write_text(table("{t},{a}", "time_s,amplitude\nn/a,1\n"))
    with pytest.raises(cal.InputError, match="line 2"):
        cal.read_breathing(path)


def test_an_rpm_file_with_old_mac_line_ends_keeps_its_scale(tmp_path):
    text = table("{a},{t}", "Data_layout=amplitude,timestamp\nScale_factor=10\n[Data]\n", 1000)
    (path := tmp_path / "a.vxp").write_bytes(text.replace("\n", "\r").encode())
    assert cal.read_breathing(path).amplitudes.tolist() == [-10 * value for value in AMPLITUDES]
