"""Cone-beam results on the test-only chests, which breathe and are scanned without the product's code.

`volume` grades the network, and `raw` the measured breathing; further words choose among the scans. RTK's scans are
kept in the folder `rtk-scans` for the next run. Needs `pip install itk-rtk`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from machine import SHARED, time_command
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import body_centre_mm
from CardiacArtifactLab.anatomy.resampling import centred_grid, resample
from support.grading import grade

GRID, MARGIN = centred_grid((256, 256, 48), (2, 2, 3)), 20
TIMES_S, FRAME_VIEWS = np.arange(720) / 48, 6
REGULAR = np.sin(np.pi * TIMES_S / 3.9 + 0.7) ** 4
warnings.filterwarnings("ignore", ".*time does not advance|.*no breathing|No breathing")


def irregular():
    """Breaths of 2.5 to 5.5 s and of half to full depth, on a drifting baseline."""
    breaths = np.interp(TIMES_S, [-1, 1.5, 7, 10, 14.5, 18], np.arange(6))
    return np.sin(np.pi * breaths) ** 4 * np.array([0.8, 1, 0.5, 0.9, 0.7])[breaths.astype(int)] + TIMES_S / 75


SCANS = {
    "a0001-regular": ("lung-dx-a0001", 22, REGULAR, False),
    "0064-regular": ("qin-lsc-0064", 17, REGULAR[::-1], False),
    "0064-irregular": ("qin-lsc-0064", 25, irregular(), False),
    "a0001-lagging": ("lung-dx-a0001", 20, REGULAR, True),
    "0064-still": ("qin-lsc-0064", 0, REGULAR, False),
}
"""The chest, the diaphragm's travel in mm, the depths, and whether the parts of the chest move out of step."""


def states(name, travel_mm, depths, lagging):
    """The chest in each frame. Out of step, the wall lags by 0.5 s, the left lung by 0.25 s, and the heart beats."""
    chest = cal.read_volume(SHARED / f"data/ct/{name}.nii.gz")
    grid = centred_grid(GRID.size + [0, 0, 2 * MARGIN], GRID.spacing_mm, body_centre_mm(chest))
    in_air = np.pad(chest.array, ((0, 0), (1, 1), (1, 1)), constant_values=-1000)
    chest_hu = resample(
        cal.Volume(in_air, chest.spacing_mm, chest.to_mm([-1, -1, 0]), chest.direction), grid, -1000
    ).array
    (z, y, x), box = np.indices(chest_hu.shape, np.float32), ndimage.find_objects((chest_hu > -900).view("u1"))[0]
    z, y, x = z[box], y[box], x[box]
    z_mm, y_mm, x_mm = (z - 43.5) * 3, (y - 127.5) * 2, (x - 127.5) * 2
    sinking = np.clip((130 - z_mm) / 150, 0, 1) * np.exp(-(((x_mm / 150) ** 2 + ((y_mm + 10) / 105) ** 2) ** 2))
    rising, left = 0.3 * np.clip((60 - y_mm) / 160, 0, 1), 1 / (1 + np.exp(-x_mm / 15))
    heart = 0.06 * np.exp(-((x_mm - 20) ** 2 + (y_mm + 30) ** 2 + z_mm**2) / 60**2) * lagging
    for time_s in TIMES_S.reshape(-1, FRAME_VIEWS).mean(axis=1):
        now, soon, late = travel_mm * np.interp(time_s - lagging * np.array([0, 0.25, 0.5]), TIMES_S, depths)
        beat, state_hu = heart * np.float32(np.sin(7.5 * time_s)), np.full(chest_hu.shape, -1000, np.float32)
        source = (
            z + sinking * (now + left * (soon - now)) / 3,
            y + (rising * late + beat * (y_mm + 30)) / 2,
            x + beat * (x_mm - 20) / 2,
        )
        state_hu[box] = ndimage.map_coordinates(chest_hu, source, order=1, mode="nearest")
        yield state_hu


def scanned(key):
    if not (folder := Path("rtk-scans", key)).exists():
        import itk
        import rtk_scanner as rtk

        total_hu, parts = 0, []
        for frame, state_hu in enumerate(states(*SCANS[key])):
            views, empty = (
                rtk.halcyon(range(FRAME_VIEWS * frame, FRAME_VIEWS * (frame + 1))),
                np.zeros((FRAME_VIEWS, 76, 320)),
            )
            joseph = rtk.rtk.JosephForwardProjectionImageFilter[rtk.IMAGE, rtk.IMAGE].New()
            parts.append(
                itk.array_from_image(
                    rtk.run(joseph, views, rtk.detector_stack(empty), rtk.to_rtk(state_hu * 2e-5 + 0.02))
                )
            )
            total_hu = total_hu + state_hu[MARGIN:-MARGIN]
        counts = np.random.default_rng(0).poisson(1e6 * np.exp(-np.concatenate(parts)))
        cal.write_volume(GRID.with_array(total_hu / len(parts)), folder / "truth.nrrd")
        itk.imwrite(rtk.detector_stack(np.log(1e6 / np.maximum(counts, 1))), folder / "projections.mha")
        rtk.rtk.write_geometry(rtk.halcyon(), str(folder / "geometry.xml"))
    return folder


def report(label, before, after, truth):
    old, new = (cal.image_quality(volume, truth) for volume in (before, after))
    print(
        f"{label}: RMSE {old['rmse_hu']:.0f} to {new['rmse_hu']:.0f} HU, SSIM {old['ssim']:.3f} to {new['ssim']:.3f},",
        f"gain {new['psnr_db'] - old['psnr_db']:.2f} dB",
        flush=True,
    )


if sys.argv[1] == "volume":
    case = SHARED / "cases/cbct-8"
    print("cbct-8", grade(case, cal.reduce_cbct_motion(cal.read_volume(case / "scan.nrrd")).volume), flush=True)
for key in sys.argv[2:] or SCANS:
    folder, grid = scanned(key), {"size": GRID.size.tolist(), "spacing": GRID.spacing_mm.tolist()}
    scan = cal.read_scan(folder / "projections.mha", geometry=folder / "geometry.xml")
    plain, truth = cal.reconstruct(scan, **grid), cal.read_volume(folder / "truth.nrrd")
    if sys.argv[1] == "volume":
        report(f"{key}, volume", plain, cal.reduce_cbct_motion(plain).volume, truth)
        report(f"{key}, dual", plain, cal.reduce_cbct_motion(scan, domain="dual", **grid).volume, truth)
    else:
        options = ["--geometry", folder / "geometry.xml", "--size", *grid["size"], "--spacing", *grid["spacing"]]
        outputs = ["--out", folder / "out.nrrd", "--phases-out", folder / "phases.seq.nrrd"]
        time_command(key, "reduce-cbct-motion", folder / "projections.mha", *options, *outputs)
        report(key, plain, cal.read_volume(folder / "out.nrrd"), truth)
