"""Very small stand-ins for the files that the manual's commands name."""

from pathlib import Path

import numpy as np

import CardiacArtifactLab as cal

from . import raw_heart
from .dicom_files import write_series
from .raw_files import write_ct_pd, write_rtk
from .study_files import write_rated_study


def write_stand_ins(folder: Path, still, moving, segment, heart, chest, cone_beam):
    """Returns what to type instead of the manual's placeholders."""
    (still, line), (moving, _) = (raw_heart.centred(volume, segment) for volume in (still, moving))
    line = cal.Centerline(line.name, line.points_mm[8:18])
    volumes = {"scan": moving, "patient": moving, "clean": still, "chest": chest, "cbct": cone_beam}
    for name, volume in (volumes | {f"scans/{name}": still for name in "abc"}).items():
        cal.write_volume(volume, folder / f"{name}.nrrd")
    for name in ("tree", "missed", "scans/a", "scans/b", "scans/c"):
        cal.write_centerlines([line], folder / f"{name}.mrk.json")
    write_series(folder / "dicom-folder", moving.with_array(np.maximum(moving.array, -1024)))
    write_series(folder / "cta-folder", heart)
    (folder / "cases.csv").write_text("input\nscan.nrrd\n")
    (folder / "peaks.csv").write_text("-0.3\n0.5\n")
    samples = "".join(f"{np.sin(ms / 700):.3f},0,{ms},0,0,,0\n" for ms in range(0, 30_000, 100))
    layout = "amplitude,phase,timestamp,validflag,ttlin,mark,ttlout"
    (folder / "rpm.vxp").write_text(f"[Header]\nData_layout={layout}\nScale_factor=10.0\n[Data]\n{samples}")
    # One heartbeat, seen throughout, so that it can be gated at any phase.
    cal.write_scan(
        cal.simulate_scan(still, raw_heart.SCANNER.circular(540), ecg=cal.Ecg([-0.05, 0.45])), folder / "scan.h5"
    )
    write_rtk(folder, 120, every=3)
    (folder / "ct-pd-folder").mkdir()
    write_ct_pd(folder / "ct-pd-folder", "HFS")
    write_rated_study(folder, "corrected-cases", "rated-key.json")
    first, last = (",".join(map(str, point_mm)) for point_mm in line.points_mm[[0, -1]])
    return {"INPUT": "scan.nrrd", "17,-203,675": first, "2,-221,668": last}
