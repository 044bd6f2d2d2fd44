"""Every shipped cone-beam model on unseen chests that breathe as recorded traces do; and the checks for harm."""

import warnings
from collections import defaultdict

import numpy as np
from machine import SHARED
from scipy import ndimage

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import body_centre_mm, body_mask
from CardiacArtifactLab.anatomy.chest import random_chest
from CardiacArtifactLab.anatomy.resampling import regridded, resample
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres, fill
from support.grading import grade

GRID = {"size": (256, 256, 48), "spacing": (2, 2, 3)}
TRUTHS = ("average-volume", "average-amplitude")
warnings.filterwarnings("ignore", ".*time does not advance|No breathing artifact")


def with_nodules(chest):
    """Spheres of 8 mm and 0 HU in clear lung, far apart."""
    chest = resample(chest, regridded(chest, (1.5, 1.5, 1.5)))
    clear = body_mask(chest.array) & (chest.array < -600)
    sites_mm = chest.to_mm(np.argwhere(ndimage.minimum_filter(clear, 11))[:, ::-1])
    sites_mm = sites_mm[np.abs(sites_mm[:, 2] - body_centre_mm(chest)[2] - 15) < 25]
    centres_mm = sites_mm[[sites_mm[:, 0].argmin(), sites_mm[:, 0].argmax(), sites_mm[:, 1].argmax()]]
    fill(chest.array, distance_to_spheres(chest, centres_mm, np.full(3, 4.0), 2), 0.0, 1.5)
    return chest, centres_mm


def contrast_hu(volume, centre_mm):
    distance_mm = distance_to_spheres(volume, centre_mm[None], np.zeros(1), 12)
    return volume.array[distance_mm < 4].mean() - np.median(volume.array[(distance_mm > 7) & (distance_mm < 11)])


def like(volume, grid):
    return grid.with_array(volume.array)


print(
    "cbct-8",
    grade(SHARED / "cases/cbct-8", cal.reduce_cbct_motion(cal.read_volume(SHARED / "cases/cbct-8/scan.nrrd")).volume),
    flush=True,
)
chests = [cal.read_volume(SHARED / "data/ct/lung-dx-a0001.nii.gz"), random_chest(np.random.default_rng(2026))]
rows = defaultdict(list)
for (chest, centres_mm), trace in zip(map(with_nodules, chests), ("rpm.vxp", "marker-2.csv"), strict=True):
    settings = {
        "trace": cal.read_breathing(SHARED / "data/breathing" / trace),
        "diaphragm_mm": 20,
        "start": 0.02,
        "shift_mm": 0,
        "photons": 5e5,
        "raw": True,
    }
    moving, still = (cal.simulate("breathing", chest, scale=scale, **settings) for scale in (1, 0))
    sart = like(cal.reconstruct(moving.scan, method="sart-tv", **GRID), moving.volume)
    for name, truth in zip(TRUTHS, (moving.truth, moving.labels["average-amplitude"]), strict=True):
        for model, source, options in (
            ("volume, FDK", moving.volume, {}),
            ("volume, SART-TV", sart, {}),
            ("dual, FDK", moving.scan, GRID),
        ):
            result = cal.reduce_cbct_motion(source, truth=name, **options)
            rows[name, model].append(
                [list(cal.image_quality(like(v, truth), truth).values()) for v in (result.original, result.volume)]
            )
            if model != "volume, SART-TV":
                calm = cal.reduce_cbct_motion(still.scan if options else still.volume, truth=name, **options)
                before, after = (like(v, still.truth) for v in (calm.original, calm.volume))
                gain_db = (
                    cal.image_quality(after, still.truth)["psnr_db"] - cal.image_quality(before, still.truth)["psnr_db"]
                )
                fixed = like(result.volume, truth)
                pairs = {"motion-free": (after, before), "breathing": (fixed, moving.volume)}
                ratios = {
                    label: [round(float(contrast_hu(new, at) / contrast_hu(old, at)), 2) for at in centres_mm]
                    for label, (new, old) in pairs.items()
                }
                print(f"{name}, {model}: motion-free {gain_db:+.2f} dB; nodule contrast kept {ratios}", flush=True)
for key, values in rows.items():
    before, after = np.mean(values, axis=0)
    gains = np.diff(np.array(values)[:, :, 1]).ravel().round(2)
    print(
        *key,
        f"RMSE {before[0]:.1f} to {after[0]:.1f}, SSIM {before[2]:.3f} to {after[2]:.3f},",
        f"gain {gains.mean():.2f} dB {gains}",
    )
