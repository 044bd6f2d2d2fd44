"""Scanners small enough for tests."""

from dataclasses import replace

import numpy as np

from CardiacArtifactLab.core.geometry import Detector
from CardiacArtifactLab.ct.scanners import Scanner

CURVED = Scanner(Detector(160, 32, 2.0, 2.8, curved=True), 570, 1040, 360, 0.272, offset_mm=0.5)
FLAT = Scanner(Detector(144, 32, 2.0, 2.4, curved=False), 1000, 1540, 360, 0.272)
HALF_FAN = replace(FLAT, detector=replace(FLAT.detector, columns=96), offset_mm=56)


def with_flying_spot(geometry):
    spots_mm = np.array([[0.3, 0, 0], [-0.3, 4, 0.6]])
    return replace(geometry, source_shift_mm=spots_mm[np.arange(geometry.shape[0]) % 2])
