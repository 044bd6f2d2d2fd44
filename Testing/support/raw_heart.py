"""Step-and-shoot scans of a piece of the phantom that really moves."""

from dataclasses import replace

import numpy as np
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.core.ecg import synthetic_ecg
from CardiacArtifactLab.ct.cpu.backend import CpuBackend
from CardiacArtifactLab.ct.motion import Motion
from CardiacArtifactLab.ct.scanners import BRILLIANCE_ICT
from CardiacArtifactLab.ct.simulation import project_moving

SCANNER = replace(
    BRILLIANCE_ICT, detector=cal.Detector(160, 64, 1.0, 1.14, curved=True), views_per_turn=480, offset_mm=0.25
)
ECG = synthetic_ecg(4, 66)


def centred(volume, line):
    """The volume and the centerline, moved to the isocentre."""
    middle_mm = volume.to_mm((volume.size - 1) / 2)
    return replace(volume, origin_mm=volume.origin_mm - middle_mm), cal.Centerline(
        line.name, line.points_mm - middle_mm
    )


def scan(volume, velocity_mm, curvature_mm=(0, 0, 0), table_mm=(0,)):
    """Gate it at 75 %. The motion is rigid, in mm per half turn."""
    middles_s = ECG.times_of(0.75)[::2][: len(table_mm)]
    geometry = SCANNER.step_and_shoot(table_mm, middles_s, 240)
    half_turns = (geometry.times_s.reshape(len(table_mm), -1) - middles_s[:, None]).reshape(-1, 1) / 0.136
    fields_mm = np.broadcast_to(np.reshape([velocity_mm, curvature_mm], (2, 3, 1, 1, 1)), (2, 3, *volume.array.shape))
    x_mm, y_mm = ((np.arange(n) - (n - 1) / 2) * s for n, s in zip(volume.size[:2], volume.spacing_mm, strict=False))
    fade = np.clip((min(x_mm[-1], y_mm[-1]) - 4 - np.hypot(x_mm, y_mm[:, None])) / 3, 0, 1)
    attenuation = torch.tensor((volume.array / 1000 + 1) * 0.02 * fade, dtype=torch.float32)
    motion = Motion(fields_mm.astype(np.float32), half_turns ** [1, 2])
    return cal.Scan(project_moving(attenuation, volume, geometry, motion, CpuBackend(), 0.6).numpy(), geometry, ECG)
