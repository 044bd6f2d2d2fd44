import os

import pytest

import CardiacArtifactLab as cal


def written(folder):
    return {path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in folder.glob("*/*")}


def test_a_bad_case_stops_nothing_and_a_rerun_does_only_what_is_left(manifest, still):
    out = manifest.parent / "out"
    rows = cal.run_batch(manifest, out, command="score")
    assert [row["status"] for row in rows] == ["done", "done", "failed", "done"]
    assert "c.nrrd is damaged" in (out / "summary.csv").read_text("utf-8").splitlines()[3]
    assert rows[0]["mean_level"] > rows[1]["mean_level"] + 2
    before = written(out)
    assert not (out / "c").exists()

    cal.write_volume(still, manifest.parent / "c.nrrd")
    (out / "d/scores.csv").unlink()
    again = cal.run_batch(manifest, out, command="score")
    assert (again[:2], again[2]["mean_level"]) == (rows[:2], rows[1]["mean_level"])
    assert {name[0] for name, time in written(out).items() if before.get(name) != time} == {"c", "d"}


def test_each_row_may_name_its_command(manifest, paced, breathing, unpaced):
    cal.write_volume(paced.volume, manifest.parent / "paced.nrrd")
    cal.write_volume(breathing.slab, manifest.parent / "cbct.nrrd")
    manifest.write_text(
        "case;input;centerlines;command\n=1;a.nrrd;rca.mrk.json;\n../2;paced.nrrd;;Reduce-Metal\n3;cbct.nrrd;;reduce-cbct-motion\n4;a.nrrd;;score\n"
    )
    motion, metal, cbct, bare = cal.run_batch(manifest, manifest.parent / "out")
    assert motion["mean_level_after"] < motion["mean_level"]
    assert (metal["leads"], cbct["rms_change_hu"] > 5, "The LAD was not found" in bare["message"]) == (
        len(unpaced.curves),
        True,
        True,
    )
    assert sorted(path.parent.name for path in manifest.parent.glob("**/corrected.nrrd")) == ["3", "_1", "_2"]


def test_cancelling_keeps_what_is_done(manifest):
    def stop(fraction, step):
        if fraction:
            raise cal.Cancelled

    with pytest.raises(cal.Cancelled):
        cal.run_batch(manifest, manifest.parent / "out", command="score", progress=stop)
    assert [
        line.split(",")[2] for line in (manifest.parent / "out/summary.csv").read_text("utf-8").splitlines()[1:3]
    ] == [
        "done",
        "waiting",
    ]


def test_outputs_never_land_on_inputs(manifest):
    manifest.write_text("case,input\nsub,sub/corrected.nrrd\n")
    with pytest.raises(cal.InputError, match="would replace an input"):
        cal.run_batch(manifest, manifest.parent, command="reduce-metal")


def test_another_file_of_the_same_name_size_and_time_is_run_and_leaves_no_old_output(manifest, still):
    out = manifest.parent / "out"
    for patient, command in (("A", "reduce-metal"), ("B", "reduce-metal"), ("B", "score")):
        cal.write_volume(
            still.with_array(still.array - still.array.max() + 10 * ord(patient)),
            path := manifest.parent / patient / "ct.nii",
        )
        os.utime(path, (0, 0))
        manifest.write_text(f"case,input,centerlines\nx,{patient}/ct.nii,rca.mrk.json\n")
        cal.run_batch(manifest, out, command=command)
        if command == "reduce-metal":
            assert cal.read_volume(out / "x/corrected.nrrd").array.max() == 10 * ord(patient)
    assert sorted(path.name for path in (out / "x").iterdir()) == ["done.json", "report.html", "scores.csv"]
