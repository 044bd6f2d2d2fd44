"""Training VE-Net, PE-Net, or both through the differentiable FDK."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch import nn

from ...anatomy.body import body_mask
from ...anatomy.resampling import centred_grid, regridded, resample
from ...core.devices import projector_device
from ...core.files import FilePath
from ...core.scan import WATER_PER_MM
from ...ct.backends import choose_backend
from ...ct.fdk import Fdk
from ...learning.simulated_task import SimulatedTask, Site
from ...learning.task import Case, Preset, Sample, Samples
from ..acquisition import IMAGE_SPACING_MM
from ..networks import SPACING_MM, TASK_OF_DOMAIN, WINDOW, CbctNet
from ..pooling import pooled_geometry, pooled_projections
from ..quality import image_quality
from ..reduction import reduce_cbct_motion
from ..results import TRUTHS
from .scans import IMAGE_SIZE, ScanSource, halcyon_turn, random_scan

BINNING, VIEWS = 2, {"fdk": 240, "sart-tv": 96}
"""Scans this coarse are five times as fast to simulate, and look the same on the networks' grid."""
BLUR_SHARES = {"fdk": (0.04, 0.05, 0.05), "sart-tv": (0.005, 0.04, 0.04)}
"""What such a scan spills into each neighbouring voxel along z, y and x, as fitted on motion-free scans."""
STILL_SHARE = 0.08
ERROR_FLOOR_HU = 22.0
COMPACT_VOLUME = {"widths": [24, 40, 64, 96], "layers": [1, 2, 2, 3], "fold": 2, "residual": True}
COMPACT_PROJECTION = {"widths": [8, 16, 32], "layers": [1, 1, 2], "fold": 2, "residual": True}
PAPER_UNET = {"widths": [32, 64, 128, 256, 512], "layers": [1] * 5}
PAPER_RESUNET = PAPER_UNET | {"layers": [2] * 5, "residual": True}
PAPER_VARIANTS: dict[str, dict[str, Any]] = {
    "paper": PAPER_UNET,
    "paper-resunet": PAPER_RESUNET,
    "paper-attention": PAPER_RESUNET | {"attention": True},
}


def _paper_presets(parts: Sequence[str], learning_rate: float) -> dict[str, Preset]:
    schedule: dict[str, Any] = {"weight_decay": 1.4e-8, "halvings": 0, "orthogonalise": False, "validation_samples": 96}
    return {
        name: Preset(dict.fromkeys(parts, settings), 1, 300, 240, 1, 1, learning_rate, **schedule)
        for name, settings in PAPER_VARIANTS.items()
    }


def _as_blurred_as(method: str, truths_hu: np.ndarray) -> np.ndarray:
    """Against sharp truths, a network would learn to undo the coarse simulation's blur, which real scans lack."""
    for axis, share in enumerate(BLUR_SHARES[method], start=1):
        truths_hu = ndimage.correlate1d(truths_hu, [share, 1 - 2 * share, share], axis)
    return truths_hu


class VolumeTask(SimulatedTask):
    domain = "volume"
    name = TASK_OF_DOMAIN[domain]
    network = CbctNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"volume": COMPACT_VOLUME}, 1, 7, 128, 5, 2, 2.5e-3, validation_samples=48),
        **_paper_presets(["volume"], 1.1e-4),
    }
    procedural_count = 100
    test_samples = 4
    tests_on_draws = False
    methods: Mapping[str, float] = {"fdk": 0.9, "sart-tv": 0.1}

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._source = ScanSource(site.volumes, BINNING)

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            method = str(rng.choice(list(self.methods), p=list(self.methods.values())))
            chest, still = self._source.chest(cases, rng), rng.random() < STILL_SHARE
            drawn = random_scan(chest, method, rng, still, VIEWS[method])
            grid = regridded(drawn.image, SPACING_MM)
            image_hu, *sharp_hu = (
                resample(drawn.image.with_array(array), grid).array for array in (drawn.image.array, *drawn.truths_hu)
            )
            truths_hu, room = _as_blurred_as(method, np.stack(sharp_hu)), len(image_hu) - WINDOW[0]
            body = body_mask(truths_hu[0])
            raw = {} if self.domain == "volume" else {"projections": pooled_projections(drawn.scan).numpy()}
            for first in (rng.integers(3), room - rng.integers(3)):
                at, height_mm = slice(first, first + WINDOW[0]), (first - room / 2) * SPACING_MM[2]
                yield {
                    "image_hu": image_hu[at],
                    "truths_hu": truths_hu[:, at],
                    "body": body[at],
                    **(raw and raw | {"gantry_and_centre": np.array([*drawn.gantry, 0, 0, height_mm])}),
                }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        if self.domain != "volume":
            return batch
        axes = [-1] * int(rng.integers(2))
        shifts = rng.integers(-3, 4, 2).tolist()
        return {key: values.flip(axes).roll(shifts, (-2, -1)) for key, values in batch.items()}

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        """The logarithm of each window's squared error, so that a decibel counts the same in calm and in bad scans."""
        assert isinstance(network, CbctNet)
        images_hu = batch["image_hu"]
        if self.domain != "volume":
            changes_hu = []
            for projections, place in zip(batch["projections"], batch["gantry_and_centre"].tolist(), strict=True):
                geometry, grid = (
                    pooled_geometry(halcyon_turn(place[:3], VIEWS["fdk"], BINNING)),
                    centred_grid(images_hu.shape[:0:-1], SPACING_MM, place[3:]),
                )
                fdk = Fdk(geometry, grid, choose_backend(projector_device(projections.device.type)))
                changes_hu.append(network.projection_change_hu(projections, fdk, WATER_PER_MM))
            images_hu = images_hu + torch.stack(changes_hu)
        weights = batch["body"][:, None] + 0.05
        squared = ((network(images_hu) - batch["truths_hu"]).square() * weights).sum((2, 3, 4)) / weights.sum((2, 3, 4))
        # PE-Net has one output, which serves the average volume.
        counted = squared[:, :1] if network.volume is None else squared
        return torch.log(counted / ERROR_FLOOR_HU**2 + 1).mean()

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The mean gain on FDK scans at full resolution."""
        chests = ScanSource(self.site.volumes)
        gains: dict[str, list[float]] = {}
        for _ in range(count):
            drawn = random_scan(chests.chest(cases, rng), "fdk", rng)
            source: dict[str, Any] = {"source": drawn.scan, "size": IMAGE_SIZE, "spacing": IMAGE_SPACING_MM}
            for truth, truth_hu in zip(
                TRUTHS[: 1 if self.domain == "projection" else 2], drawn.truths_hu, strict=False
            ):
                result = reduce_cbct_motion(**source, truth=truth, domain=self.domain, model=model, device=device)
                before, after = (
                    image_quality(v, v.with_array(truth_hu))["psnr_db"] for v in (result.original, result.volume)
                )
                gains.setdefault(f"{truth}_gain_db".replace("-", "_"), []).append(after - before)
        return {name: float(np.mean(values)) for name, values in gains.items()}


class ProjectionTask(VolumeTask):
    domain = "projection"
    name = TASK_OF_DOMAIN[domain]
    presets: Mapping[str, Preset] = {
        "compact": Preset({"projection": COMPACT_PROJECTION}, 1, 8, 96, 2, 2, 3e-3, validation_samples=24),
        **_paper_presets(["projection"], 1.4e-6),
    }
    methods = {"fdk": 1.0}


class DualTask(ProjectionTask):
    domain = "dual"
    name = TASK_OF_DOMAIN[domain]
    presets: Mapping[str, Preset] = {
        "compact": Preset(
            {"projection": COMPACT_PROJECTION, "volume": COMPACT_VOLUME}, 1, 3, 96, 3, 2, 1.2e-3, validation_samples=24
        ),
        **_paper_presets(["projection", "volume"], 1.1e-4),
    }
