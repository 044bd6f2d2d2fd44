"""Learning the view angle and the overscan from the streaks that motion leaves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import nn

from ....learning.task import Case, Preset, Sample, Samples
from ...earlier.ensembles import VIEW_ANGLE_TASK, read_view_angle
from ...earlier.networks import OVERSCAN_UNIT_DEG, ViewAngleNet
from ...earlier.patches import BLOCK_SHAPE, VIEW_SHAPE
from ...networks.ensembles import MotionNetworks
from ...networks.patches import BLOCK_SPACING_MM, centre_crop, compress
from ...physics.spectrum import BlockSpectrum
from ..base import SceneTask
from ..scanner import still_scans
from .motions import fan_beam_path, random_motion


class ViewAngleTask(SceneTask):
    name = VIEW_ANGLE_TASK
    network = ViewAngleNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [24, 40, 64], "units": [0, 1, 1]}, 1, 28, 12288, 2, 64, 8e-3),
    }

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        spectrum = BlockSpectrum(BLOCK_SHAPE, BLOCK_SPACING_MM)
        for scan in still_scans(self.source, cases, spectrum, 8, rng):
            angle_deg = rng.uniform(0, 180)
            blur = spectrum.blur(fan_beam_path(random_motion(rng, 0.7), rng), angle_deg, scan.overscan_deg)
            slices = spectrum.slices(scan.signal * blur + scan.noise, range(6, 15))
            target = np.array([np.radians(2 * angle_deg), scan.overscan_deg / OVERSCAN_UNIT_DEG])
            for patch in compress(centre_crop(slices, VIEW_SHAPE[1])).reshape(-1, *VIEW_SHAPE):
                yield {"patch": patch, "target": target}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        patch, doubled = batch["patch"], batch["target"][:, 0]
        for axis in (1, 2, 3):
            rows = np.flatnonzero(rng.random(len(patch)) < 0.5)
            patch[rows] = patch[rows].flip(axis)
            doubled[rows] *= 1 if axis == 1 else -1
        rows = np.flatnonzero(rng.random(len(patch)) < 0.5)
        patch[rows], doubled[rows] = patch[rows].transpose(2, 3), np.pi - doubled[rows]
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        cos, sin, overscan, log_spread = network(batch["patch"]).unbind(dim=1)
        doubled, true_overscan = batch["target"].unbind(dim=1)
        concentration = (cos**2 + sin**2 + 1e-6).sqrt()
        von_mises = concentration + torch.special.i0e(concentration).log() - cos * doubled.cos() - sin * doubled.sin()
        gaussian = 0.5 * ((overscan - true_overscan) / log_spread.exp()) ** 2 + log_spread
        total: torch.Tensor = (von_mises + 0.7 * gaussian).mean()
        return total

    def measure(
        self, networks: MotionNetworks, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """Errors on single patches; a shot pools hundreds of them."""
        samples = self.draw(cases, count, rng)
        cos, sin, overscan, _ = read_view_angle(networks, samples["patch"].float().numpy()).T
        doubled, true_overscan = samples["target"].float().numpy().T
        error_deg = np.abs(np.angle((cos + 1j * sin) * np.exp(-1j * doubled), deg=True)) / 2
        return {
            "median_angle_error_deg": float(np.median(error_deg)),
            "overscan_error_deg": np.abs(overscan - true_overscan).mean() * OVERSCAN_UNIT_DEG,
        }
