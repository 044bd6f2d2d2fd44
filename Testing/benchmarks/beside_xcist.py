"""Reconstruct a helical scan made by XCIST, and compare it with the phantom. Needs `pip install gecatsim==1.6.6`."""

import contextlib
import io
import tempfile
from pathlib import Path

import gecatsim
import machine  # noqa: F401
import numpy as np

import CardiacArtifactLab as cal
from support import ellipsoids

COLUMNS, ROWS, VIEWS_PER_TURN, TURNS, FEED_MM, START_MM, ENERGY_KEV = 160, 16, 360, 4, 18, -36, 70


def simulate(folder):
    lines, values_hu = ["materialList = {'water'};"], ellipsoids.PARTS[:, 6] + [0, 1000, 1000, 1000]
    for n, (part, value_hu) in enumerate(zip(ellipsoids.PARTS, values_hu, strict=True), 1):
        fields = {
            f"center({n},:)": f"[{' '.join(map(str, part[:3]))}]",
            f"half_axes({n},:)": f"[{' '.join(map(str, part[3:6]))}]",
            f"euler_angs({n},:)": "[0 0 0]",
            f"density({n})": value_hu / 1000,
            f"type({n})": 2 if n == 1 else 1,  # XCIST needs one cylinder; the long body is as good as one.
            f"material({n})": 1,
            f"axial_lims({n},:)": "[0 0]",
            f"shape({n})": 0,
            f"clip{{{n}}}": "[]",
        }
        lines += [f"object.{name} = {value};" for name, value in fields.items()]
    (folder / "phantom.ppm").write_text("\n".join(lines) + "\n")
    ct = gecatsim.CatSim()
    settings = {
        "phantom": {"callback": "Phantom_Analytic", "projectorCallback": "C_Projector_Analytic", "scale": 1},
        "scanner": {
            "sid": 540,
            "sdd": 950,
            "detectorColCount": COLUMNS,
            "detectorColSize": 2.0,
            "detectorRowSize": 2.5,
        },
        "protocol": {"viewsPerRotation": VIEWS_PER_TURN, "tableSpeed": FEED_MM, "startZ": START_MM, "rotationTime": 1},
        "physics": {"monochromatic": ENERGY_KEV, "enableQuantumNoise": 0, "enableElectronicNoise": 0},
    }
    for group, values in settings.items():
        vars(getattr(ct, group)).update(values)
    ct.phantom.filename, ct.resultsName = str(folder / "phantom.ppm"), str(folder / "scan")
    ct.scanner.detectorRowsPerMod = ct.scanner.detectorRowCount = ROWS
    ct.scanner.detectorColOffset, ct.protocol.viewCount = 0.25, TURNS * VIEWS_PER_TURN
    ct.protocol.stopViewId = ct.protocol.viewCount - 1
    ct.physics.srcXSampleCount = ct.physics.srcYSampleCount = ct.physics.viewSampleCount = 1
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        ct.run_all()
    return np.fromfile(folder / "scan.prep", np.float32).reshape(-1, ROWS, COLUMNS)


with tempfile.TemporaryDirectory() as scratch:
    projections = simulate(Path(scratch))
# XCIST's source starts on +y and moves against the table, and its columns run against the rotation.
turns = np.arange(len(projections)) / VIEWS_PER_TURN
detector = cal.Detector(COLUMNS, ROWS, 2.0, 2.5, curved=True)
geometry = cal.Geometry(
    detector, 540, 950, 90 + 360 * turns, -(START_MM + FEED_MM * turns), (COLUMNS - 1) / 2 + 0.25, (ROWS - 1) / 2
)
scan = cal.Scan(projections[:, :, ::-1], geometry, water_per_mm=gecatsim.GetMu("water", ENERGY_KEV)[0] / 10)
volume = cal.reconstruct(scan, size=(72, 64, 17), spacing=(2, 2, 2), centre_mm=(0, 0, 0))
truth, flat = ellipsoids.sample(volume)
for name, axes in {"as reconstructed": (), "mirrored in x": 2, "mirrored in y": 1, "mirrored in z": 0}.items():
    print(f"{name}: {np.sqrt(np.square(np.flip(volume.array, axes) - truth)[flat].mean()):.1f} HU RMSE in flat regions")
