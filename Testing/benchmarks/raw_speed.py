"""Brilliance iCT scans at full size: `helical` reconstructs 9,500 views, `compact` corrects a gated scan."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from machine import peak_gb, timed

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.ecg import synthetic_ecg
from CardiacArtifactLab.ct.scanners import BRILLIANCE_ICT
from support import ellipsoids

PARTS = ellipsoids.PARTS * [1.5, 1.5, 4, 1.5, 1.5, 3, 1]


class AnalyticProjections:
    def __init__(self, geometry):
        self.geometry, self.shape = geometry, geometry.shape

    def __getitem__(self, views):
        return ellipsoids.project(self.geometry.select(views), PARTS, rays=1)


def helical(path):
    geometry = BRILLIANCE_ICT.helical(9500 / 2400, 45)
    cal.write_scan(cal.Scan(AnalyticProjections(geometry), geometry), path)
    volume, seconds = timed(cal.reconstruct, cal.read_scan(path), size=(512, 512, 300), spacing=(0.4, 0.4, 0.45))
    print(f"Helical: {seconds:.0f} s, {peak_gb():.2f} GB")
    part = cal.Volume(volume.array[::6, ::6, ::6], volume.spacing_mm * 6, volume.origin_mm)
    truth, flat = ellipsoids.sample(part, PARTS)
    print(f"{np.sqrt(np.square(part.array - truth)[flat].mean()):.1f} HU RMSE in flat regions")


def compact(path):
    """Without the cascade, so that all ten iterations run on every point whatever the scan shows."""
    phantom, ecg = cal.make_phantom(5, size=(176, 176, 136), spacing_mm=(1, 1, 1)), synthetic_ecg(4, 66)
    geometry = BRILLIANCE_ICT.step_and_shoot([-30, 30], ecg.times_of(0.75)[[0, 2]], 260)
    cal.write_scan(cal.simulate_scan(phantom.volume, geometry, ecg=ecg), path)
    length_mm = sum(line.distances_mm[-1] for line in phantom.centerlines)
    lines = [line.resampled(length_mm / 995) for line in phantom.centerlines]
    result, seconds = timed(cal.correct_motion, cal.read_scan(path), lines, phase_percent=75, cascade=False)
    print(f"Raw CoMPACT on {length_mm:.0f} mm, {result.volume.size} voxels: {seconds:.0f} s, {peak_gb():.2f} GB")


with tempfile.TemporaryDirectory() as scratch:
    {"helical": helical, "compact": compact}[sys.argv[1]](Path(scratch) / "scan.h5")
