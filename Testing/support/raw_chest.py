"""Coarse raw scans of a breathing chest, with their truths."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import CardiacArtifactLab as cal
from CardiacArtifactLab.anatomy.resampling import centred_grid, resample
from CardiacArtifactLab.cbct.acquisition import scan_breathing
from CardiacArtifactLab.cbct.deformation import Warp, sliding_field
from CardiacArtifactLab.core.breathing import synthetic_breathing
from CardiacArtifactLab.core.progress import silent

GRID = {"size": (56, 44, 18), "spacing": (7, 7, 7)}
HALF_FAN = replace(cal.HALCYON, detector=cal.Detector(64, 32, 6.72, 8.0, curved=False), views_per_turn=180)
FULL_FAN = replace(HALF_FAN, offset_mm=0)
"""Its field of view is narrower than the chest."""


def scan(chest, scanner=HALF_FAN, diaphragm_mm=20):
    chest, geometry = resample(chest, centred_grid((62, 50, 32), GRID["spacing"])), scanner.circular()
    trace, field_mm = synthetic_breathing(16, 3.8, seed=2), sliding_field(chest, diaphragm_mm, diaphragm_mm / 5)
    depths = trace.depth(geometry.times_s)
    raw, average, _ = scan_breathing(chest, field_mm, depths, geometry, 1.0, "cpu", silent)
    grid = centred_grid(GRID["size"], GRID["spacing"])
    exhaled, inhaled = (
        resample(chest.with_array(Warp(chest, field_mm)(depth)), grid) for depth in np.percentile(depths, [10, 93])
    )
    return SimpleNamespace(
        scan=raw, truth=resample(average, grid), trace=trace, depths=depths, exhaled=exhaled, inhaled=inhaled
    )
