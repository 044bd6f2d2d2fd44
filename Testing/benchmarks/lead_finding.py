"""How many simulated leads are found in chests that no model saw, and whether any is found in real scans without one.

Further arguments are folders or files of real scans without leads.
"""

import sys
from itertools import cycle

import numpy as np
from machine import SHARED
from scipy.spatial import KDTree

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.body import heart_centre_mm
from CardiacArtifactLab.anatomy.resampling import centred_grid, resample
from CardiacArtifactLab.anatomy.vessels import distance_to_spheres, fill
from CardiacArtifactLab.core.progress import silent
from CardiacArtifactLab.learning.inference import Networks
from CardiacArtifactLab.metal.search import search_leads

CHESTS = ("qin-lsc-0064", "lung-dx-a0001", "gated-cta-1.5mm")
SLICES_MM, LEADS = (0.5, 1.0, 2.0, 3.0), ["atrial", "ventricular", "coronary-sinus"]


def paced_scans(names):
    """Every second one has a vena cava of undiluted contrast, and every third one other metal and calcium."""
    rng, kinds = np.random.default_rng(0), cycle(range(6))
    for name in names:
        chest = cal.read_volume(SHARED / f"data/ct/{name}.nii.gz")
        for slice_mm, kind in zip(np.roll(SLICES_MM, len(name)), kinds, strict=False):
            seed, centre_mm = int(rng.integers(1000)), heart_centre_mm(chest) + [-10, 0, 5]
            fitted = cal.simulate("leads", chest, seed=seed, leads=LEADS[: 2 + seed % 2]).centerlines
            heart = resample(chest, centred_grid((200, 200, round(130 / slice_mm)), (0.7, 0.7, slice_mm), centre_mm))
            if kind % 2:
                vein_mm = fitted[0].points_mm[:110] + [2, 1, 0]
                fill(heart.array, distance_to_spheres(heart, vein_mm, np.full(110, 7.0), 3), rng.uniform(1000, 2000), 3)
            make = {
                "diameter_mm": rng.uniform(1.6, 2.6),
                "density_hu": rng.uniform(4000, 8000),
                "distractors": kind % 3 == 0,
            }
            paced = cal.simulate(
                "leads", heart, seed=seed, centerlines=fitted, phase_percent=rng.uniform(40, 80), **make
            )
            yield f"{name}, {slice_mm} mm{', in contrast' * (kind % 2)}", paced


def near_mm(lines, others):
    """For each line, the distance of each of its points from the others."""
    tree = KDTree(np.concatenate([np.full((1, 3), 1e6), *(line.points_mm for line in others)]))
    return [tree.query(line.points_mm)[0] for line in lines]


if __name__ == "__main__":
    shares = []
    for label, paced in paced_scans(CHESTS):
        found = search_leads(paced.volume, Networks(), silent).sure
        inside = [
            cal.Centerline("", line.points_mm[paced.volume.contains(line.points_mm)]) for line in paced.centerlines
        ]
        shares += (own := [round(float(np.mean(mm < 4)), 2) for mm in near_mm(inside, found)])
        stray_mm = sum(int((mm > 8).sum()) for mm in near_mm(found, paced.centerlines))
        print(f"{label}: covered {own}, {len(found)} curves, {stray_mm} mm astray", flush=True)
    print(f"{np.sum(np.array(shares) >= 0.8)} of {len(shares)} leads are covered to 80 % or more")
    for path in [*sorted(SHARED.glob("data/ct/*.nii.gz")), *sys.argv[1:]]:
        result = cal.reduce_metal(volume := cal.read_volume(path))
        print(
            str(path).rpartition("/")[2], np.array_equal(result.volume.array, volume.array), result.message, flush=True
        )
