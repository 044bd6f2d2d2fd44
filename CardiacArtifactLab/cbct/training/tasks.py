"""Training VE-Net, PE-Net, or both through the differentiable FDK."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional

from ...anatomy.body import body_mask
from ...anatomy.resampling import centred_grid
from ...core.devices import projector_device
from ...core.files import FilePath
from ...core.scan import WATER_PER_MM
from ...core.volume import Volume
from ...ct.backends import choose_backend
from ...ct.fdk import Fdk
from ...learning.simulated_task import SimulatedTask, Site
from ...learning.task import Case, Preset, Sample, Samples
from ..networks import SPACING_MM, TASK_OF_DOMAIN, CbctNet
from ..pooling import POOLED_SHAPE, pooled_geometry, pooled_projections
from ..quality import image_quality
from ..reduction import reduce_cbct_motion
from ..results import IMAGE_SPACING_MM, TRUTHS
from .chests import ChestSource, add_small_nodules
from .scans import (
    COARSE_COLUMNS,
    COARSE_VIEWS,
    IMAGE_SIZE,
    gantry_path,
    random_scan,
    unscanned,
    with_scanner_flaws,
)

STILL_SHARE, UNSCANNED_SHARE, FULL_FAN_SHARE = 0.1, 0.22, 0.12
ERROR_FLOOR_HU, ARTIFACT_HU = 22.0, 20.0
"""The loss hardly counts errors under the first. A scan further than the second from its truth shows breathing."""
TRUTH_WEIGHTS = (0.75, 0.25)
NODULE_WEIGHT = 15.0
"""Fine-tuning adds small nodules, which count this much more. A network would otherwise dim them like streaks."""
CROP = (64, 80)
COMPACT_CHEST = {"widths": [32, 64, 96, 128], "layers": [2, 3, 2, 2]}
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


class VolumeTask(SimulatedTask):
    domain = "volume"
    name = TASK_OF_DOMAIN[domain]
    network = CbctNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"chest": COMPACT_CHEST}, 1, 10, 210, 8, 3, 1.5e-3, validation_samples=24),
        **_paper_presets(["volume"], 1.1e-4),
    }
    procedural_count = 15
    test_samples = 4
    tests_on_draws = False
    trains_on_all_patients = True
    methods: Mapping[str, float] = {"fdk": 0.93, "sart-tv": 0.07}

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._source = ChestSource(site.volumes)

    def _scanned(self, chest: Volume, rng: np.random.Generator) -> tuple[np.ndarray, Sample]:
        """The image and its truths, and what PE-Net needs. A still scan is its own truth."""
        method = str(rng.choice(list(self.methods), p=list(self.methods.values())))
        still, half_fan = rng.random() < STILL_SHARE, self.domain != "volume" or rng.random() > FULL_FAN_SHARE
        drawn = random_scan(chest, method, rng, still, coarse=True, half_fan=half_fan)
        image = drawn.image
        volumes_hu = np.stack([image.array, *([image.array] * 2 if still else drawn.truths_hu)])
        if self.domain == "volume":
            return volumes_hu, {}
        place = np.array([*drawn.gantry, *image.to_mm((image.size - 1) / 2)])
        return volumes_hu, {"projections": pooled_projections(drawn.scan, POOLED_SHAPE), "gantry_and_centre": place}

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        drawn: list[tuple[np.ndarray, Sample]]
        while True:
            is_unscanned = self.domain == "volume" and rng.random() < UNSCANNED_SHARE
            chest = self._source.chest(cases, rng, 80) if is_unscanned else self._source.chest(cases, rng)
            marks = {"nodules": unscanned(add_small_nodules(chest, rng)).array} if self.is_fine_tuning else {}
            if is_unscanned:
                drawn = [(np.stack([unscanned(chest).array] * 3), {})]
            else:
                # As `resample` does, before a fine image reaches the networks.
                ndimage.gaussian_filter(chest.array, 0.52, output=chest.array, truncate=2.5)
                drawn = [self._scanned(chest, rng) for _ in range(2)]
            for volumes_hu, raw in drawn:
                if self.domain == "volume":
                    volumes_hu = with_scanner_flaws(volumes_hu, np.array(SPACING_MM), rng)
                yield {
                    "image_hu": volumes_hu[0],
                    "truths_hu": volumes_hu[1:],
                    "body": body_mask(volumes_hu[1]),
                    **raw,
                    **marks,
                }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        if self.domain != "volume":
            return batch
        shape, size = batch["image_hu"].shape[1:], (rng.choice([16, 16, 24]), *CROP)
        firsts = rng.integers(np.maximum(np.subtract(shape, size), 0) + 1)
        z, y, x = (slice(first, first + count) for first, count in zip(firsts, size, strict=True))
        axes = [-1] * int(rng.integers(2))
        return {key: values[..., z, y, x].flip(axes) for key, values in batch.items() if values.ndim > 2}

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        """The logarithm of each window's squared error, so that a decibel counts the same in calm and in bad scans."""
        assert isinstance(network, CbctNet)
        images_hu = batch["image_hu"]
        if self.domain != "volume":
            changes_hu = []
            for projections, place in zip(batch["projections"], batch["gantry_and_centre"].tolist(), strict=True):
                geometry, grid = (
                    pooled_geometry(gantry_path(place[:3], COARSE_VIEWS["fdk"], COARSE_COLUMNS), projections.shape),
                    centred_grid(images_hu.shape[:0:-1], SPACING_MM, place[3:]),
                )
                fdk = Fdk(geometry, grid, choose_backend(projector_device(projections.device.type)))
                changes_hu.append(network.projection_change_hu(projections, fdk, WATER_PER_MM))
            images_hu = images_hu + torch.stack(changes_hu)
        weights, (estimates_hu, logits) = batch["body"][:, None] + 0.03, network(images_hu)
        weights = weights + NODULE_WEIGHT * batch.get("nodules", 0 * batch["body"])[:, None]

        def squared_errors(volumes_hu: torch.Tensor) -> torch.Tensor:
            return ((volumes_hu - batch["truths_hu"]).square() * weights).sum((2, 3, 4)) / weights.sum((2, 3, 4))

        errors = torch.log(squared_errors(estimates_hu) / ERROR_FLOOR_HU**2 + 1).mean(0)
        # PE-Net has one output, which serves the average volume.
        loss = errors[0] if self.domain == "projection" else errors @ errors.new_tensor(TRUTH_WEIGHTS)
        if logits is None:
            return loss
        breathes = squared_errors(batch["image_hu"][:, None])[:, 0] > ARTIFACT_HU**2
        return loss + 0.05 * functional.binary_cross_entropy_with_logits(logits, breathes.float())

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The mean gain on FDK scans at full resolution."""
        gains: dict[str, list[float]] = {}
        for _ in range(count):
            drawn = random_scan(self._source.chest(cases, rng), "fdk", rng)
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
            {"projection": COMPACT_PROJECTION, "chest": COMPACT_CHEST}, 1, 2, 64, 3, 2, 3e-4, validation_samples=8
        ),
        **_paper_presets(["projection", "volume"], 1.1e-4),
    }

    def architecture_from(self, own: Mapping[str, Any], card: Mapping[str, Any]) -> Mapping[str, Any]:
        if card["task"] == VolumeTask.name:
            return {"projection": own["projection"], **card["architecture"]}
        return super().architecture_from(own, card)
