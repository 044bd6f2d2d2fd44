"""Training VE-Net, PE-Net, or both through the differentiable FDK."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from ...anatomy.body import body_mask
from ...anatomy.resampling import centred_grid
from ...core.files import FilePath
from ...core.scan import WATER_PER_MM
from ...ct.backends import choose_backend
from ...ct.fdk import Fdk
from ...learning.simulated_task import SimulatedTask, Site
from ...learning.task import Case, Preset, Sample, Samples
from ..networks import SPACING_MM, TASK_OF_DOMAIN, WINDOW, CbctNet
from ..pooling import pooled_geometry, pooled_projections
from ..quality import image_quality
from ..reduction import reduce_cbct_motion
from ..results import TRUTHS
from .scans import IMAGE_SIZE, ScanSource, halcyon_turn, random_scan

WINDOWS_PER_SCAN = 16
STILL_SHARE = 0.08
ERROR_FLOOR_HU = 28.0
COMPACT_VOLUME = {"widths": [16, 32, 64, 96], "layers": [1, 2, 2, 3], "fold": 2, "residual": True}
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


def _window_at(corner: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(first, first + count) for first, count in zip(corner, WINDOW, strict=True))


class VolumeTask(SimulatedTask):
    domain = "volume"
    name = TASK_OF_DOMAIN[domain]
    network = CbctNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"volume": COMPACT_VOLUME}, 1, 11, 192, 4, 2, 2.5e-3, validation_samples=48),
        **_paper_presets(["volume"], 1.1e-4),
    }
    procedural_count = 100
    test_samples = 4
    tests_on_draws = False
    methods: Mapping[str, float] = {"fdk": 0.88, "sart-tv": 0.12}

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.source = ScanSource(site.volumes)

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            method = str(rng.choice(list(self.methods), p=list(self.methods.values())))
            chest, views = self.source.chest(cases, rng), 360 if method == "fdk" else 144
            drawn = random_scan(chest, method, rng, rng.random() < STILL_SHARE, views)
            body, room = body_mask(drawn.truths_hu[0]), np.subtract(drawn.image.array.shape, WINDOW)
            raw = {} if self.domain == "volume" else {"projections": pooled_projections(drawn.scan).numpy()}
            corners = np.rint(room * np.clip(rng.uniform(-0.1, 1.1, (4 * WINDOWS_PER_SCAN, 3)), 0, 1)).astype(int)
            # Most of a volume's error lies in few slices, so those are drawn more often.
            error_hu = np.abs(drawn.image.array - drawn.truths_hu[0]) * body
            interest = np.array([error_hu[_window_at(corner)].std(dtype=float) + 1 for corner in corners])
            for corner in rng.choice(corners, WINDOWS_PER_SCAN, replace=False, p=interest / interest.sum()):
                box = _window_at(corner)
                place = np.concatenate([drawn.gantry, ((corner - room / 2)[::-1] * SPACING_MM)])
                yield {
                    "image_hu": drawn.image.array[box],
                    "truths_hu": drawn.truths_hu[:, *box],
                    "body": body[box],
                    **(raw and raw | {"gantry_and_centre": place}),
                }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        if self.domain != "volume":
            return batch
        axes = [axis for axis, share in ((-1, 0.5), (-2, 0.25)) if rng.random() < share]
        return {key: values.flip(axes) for key, values in batch.items()}

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        """The logarithm of each window's squared error, so that a decibel counts the same in calm and in bad scans."""
        assert isinstance(network, CbctNet)
        images_hu = batch["image_hu"]
        if self.domain != "volume":
            changes_hu = []
            for projections, place in zip(batch["projections"], batch["gantry_and_centre"].tolist(), strict=True):
                geometry, grid = (
                    pooled_geometry(halcyon_turn(place[:3], 360)),
                    centred_grid(images_hu.shape[:0:-1], SPACING_MM, place[3:]),
                )
                changes_hu.append(
                    network.projection_change_hu(projections, Fdk(geometry, grid, choose_backend("auto")), WATER_PER_MM)
                )
            images_hu = images_hu + torch.stack(changes_hu)
        weights = batch["body"][:, None] + 0.05
        squared = ((network(images_hu) - batch["truths_hu"]).square() * weights).sum((2, 3, 4)) / weights.sum((2, 3, 4))
        # PE-Net has one output, which serves the average volume.
        counted = squared[:, :1] if network.volume is None else squared
        return torch.log(counted / ERROR_FLOOR_HU**2 + 1).mean()

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The mean gain on whole FDK scans."""
        gains: dict[str, list[float]] = {}
        for _ in range(count):
            drawn = random_scan(self.source.chest(cases, rng), "fdk", rng)
            source: dict[str, Any] = {"source": drawn.scan, "size": IMAGE_SIZE, "spacing": SPACING_MM}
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
            {"projection": COMPACT_PROJECTION, "volume": COMPACT_VOLUME}, 1, 5, 120, 2, 2, 3e-3, validation_samples=36
        ),
        **_paper_presets(["projection", "volume"], 1.1e-4),
    }
