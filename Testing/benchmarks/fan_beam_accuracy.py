"""Correct phantoms that deform in a fan-beam scanner, and measure their stenoses before and after."""

import machine  # noqa: F401
import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.straightening import VOXEL_MM
from support import fan_beam
from support.measuring import lumen_diameters_mm, narrowing, near_vessels, share_removed

NOISE_HU = 20
STENOSIS = 0.3
"""The share of the diameter lost from which a narrowing counts."""

for seed in (201, 202, 203):
    rng = np.random.default_rng(seed)
    phantom = cal.make_phantom(seed, size=(256, 256, 112), spacing_mm=(0.5, 0.5, 0.65), noise_hu=0)
    lines = [cal.Centerline(line.name, line.points_mm[8:-4]) for line in phantom.centerlines[:2]]
    lines = [cal.Centerline(line.name, line.points_mm[phantom.volume.contains(line.points_mm)]) for line in lines]
    shot = (0, 112, rng.uniform(0, 360), fan_beam.random_heartbeat(phantom.centerlines, rng.uniform(4, 6), rng))
    scan, truth = fan_beam.scan(phantom.volume, [shot], rng.uniform(5, 35), NOISE_HU, rng)
    corrected = cal.correct_motion(scan, lines).volume
    print(f"Phantom {seed}: removed {share_removed(scan, corrected, truth, near_vessels(scan, lines), NOISE_HU):.2f}")
    for line in lines:
        half_hu = np.median(truth.array[tuple(np.rint(truth.to_index(line.points_mm)).astype(int).T[::-1])]) / 2
        diameters = [lumen_diameters_mm(volume, line, half_hu) for volume in (truth, scan, corrected)]
        whole = next(other for other in phantom.centerlines if other.name == line.name)
        place_mm = whole.points_at(np.array([phantom.stenoses[line.name][0].distance_mm]))
        at = round(line.distances_mm[np.linalg.norm(line.points_mm - place_mm, axis=1).argmin()] / VOXEL_MM)
        there = np.abs(np.arange(len(diameters[0])) - at) * VOXEL_MM < 3
        lost = [narrowing(values) for values in diameters]
        healthy = np.convolve(lost[0] > STENOSIS / 2, np.ones(21), "same") == 0
        print(
            f"  {line.name}, truth, before, after: {[round(float(d[there].min()), 2) for d in diameters]} mm,",
            f"lost there {[round(float(x[there].max()), 2) for x in lost]},",
            f"lost at most elsewhere {[round(float(x[healthy].max()), 2) for x in lost]}",
            flush=True,
        )
