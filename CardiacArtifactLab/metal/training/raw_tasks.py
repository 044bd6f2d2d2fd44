"""Training DyPAR+'s SegmentationNets, InpaintingNets and ModelingNets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional

from ...anatomy.resampling import centred_grid
from ...core.files import FilePath
from ...core.geometry import Geometry
from ...core.scan import WATER_PER_MM
from ...ct.cpu.backend import CpuBackend
from ...ct.operators import Projector
from ...ct.scanners import BRILLIANCE_ICT
from ...learning.inference import Networks
from ...learning.precision import fast_precision
from ...learning.task import Case, Preset, Sample, Samples
from ..interpolation import inverse_distance_weighting
from ..networks import (
    INPAINTING_TASK,
    MODELING_SLICES,
    MODELING_TASK,
    SHADOW_STEP_DEG,
    SHADOW_TASK,
    SHADOW_THRESHOLD,
    SHADOW_UNIT,
    SHADOW_VIEWS,
    InpaintingNet,
    ModelingNet,
    SegmentationNet,
)
from ..partial_angles import OFFSETS_DEG, partial_back_projections
from ..wires import occupancy, shadow
from .scenes import LeadTask, Scene, random_leads
from .scores import dice_percent, sensitivity_percent

TARGETS, SHADOW_TARGETS = 3, 6
"""Neighbouring outputs of one sample, which share most of their encoding."""
PATCH = 80
SOBEL = torch.tensor([[1.0, 0, -1], [2, 0, -2], [1, 0, -1]])


def _paper(architecture: Mapping[str, Any], epochs: int, batch_size: int) -> Preset:
    return Preset(architecture, 7, epochs * 10, 10_000, 1, batch_size, 0.01, 2e-4, 0.8, halvings=2, orthogonalise=False)


def _random_views(
    offsets_deg: np.ndarray, rows: int, columns: int, rng: np.random.Generator
) -> tuple[Geometry, np.ndarray]:
    """Part of a scanner like the Brilliance iCT, and the cardiac phase of each view."""
    iCT, turns = BRILLIANCE_ICT, offsets_deg / 360 * rng.choice([-1, 1])
    sizes: dict[str, Any] = {
        "column_mm": iCT.detector.column_mm * rng.triangular(0.7, 1, 1.15),
        "row_mm": iCT.detector.row_mm * rng.triangular(0.8, 1, 1.3),
    }
    detector = replace(iCT.detector, rows=rows, columns=columns, **sizes)
    table_mm = rng.uniform(-25, 15) + turns * rng.choice([0, 13, 13, 55]) * rng.uniform(-1.3, 1.3)
    middle = np.array(columns / 2 + rng.random()), np.array(rows / 2)
    geometry = Geometry(
        detector, iCT.source_distance_mm, iCT.detector_distance_mm, rng.uniform(0, 360) + offsets_deg, table_mm, *middle
    )
    phase = rng.normal(0.75, 0.04) if rng.random() < 0.6 else rng.random()
    return geometry, (phase + turns * rng.uniform(0.22, 0.45)) % 1


def _box(targets: np.ndarray, shape: Sequence[int], width: int, rng: np.random.Generator) -> tuple[slice, ...]:
    """A square of `shape` near one of the `targets`, or anywhere if there are none."""
    middle = rng.choice(targets) + rng.uniform(-0.35, 0.35, 2) * width if len(targets) else rng.random(2) * shape
    return tuple(
        slice(first, first + width) for first in np.clip(middle - width / 2, 0, np.subtract(shape, width)).astype(int)
    )


def _background(
    scene: Scene, geometry: Geometry, centre_mm: np.ndarray, rng: np.random.Generator, scale: float = 1.0
) -> np.ndarray:
    """At a `scale` under 1, a coarse and plain chest has the fine, strong detail of an angiography."""
    volume, per_hu = scene.anatomy.volume, np.float32(WATER_PER_MM / 1000 * rng.uniform(0.9, 1.2) / scale**2)
    placed = replace(volume, spacing_mm=scale * volume.spacing_mm, origin_mm=scale * volume.origin_mm - centre_mm)
    return Projector(geometry, placed, CpuBackend())(np.maximum(volume.array + np.float32(1000), 0) * per_hu)


def _noisy(sums: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
    """Photon noise, which is `spread` behind the patch's mean attenuation."""
    level = np.exp(np.minimum(sums - sums.mean(), 3) / 2)
    return np.asarray(sums + spread * level * rng.standard_normal(sums.shape, dtype=np.float32))


def _flipped(batch: Samples, rng: np.random.Generator, together: Sequence[Sequence[int]]) -> Samples:
    flips = [axis for group in together if rng.random() < 0.5 for axis in group]
    axes = [axis for axis in set(flips) if flips.count(axis) % 2]
    return {key: values.flip(axes) for key, values in batch.items()}


def _focal_loss(logits: torch.Tensor, true: torch.Tensor) -> torch.Tensor:
    entropy = functional.binary_cross_entropy_with_logits(logits, true, reduction="none")
    return 300 * ((logits.sigmoid() - true).square() * entropy).mean()


class ShadowTask(LeadTask):
    name = SHADOW_TASK
    network = SegmentationNet
    presets: Mapping[str, Preset] = {
        "compact": Preset(
            {"widths": [32, 64, 96, 128], "layers": [3, 2, 2, 1], "fold": 2, "values": True},
            *(1, 20, 2048, 1, 4, 2e-3),
            validation_samples=128,
        ),
        "paper": _paper({"widths": [16, 32, 64, 80], "layers": [2, 2, 2, 2], "fold": 1}, 30, 32),
    }
    test_samples = 500

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        reach = SHADOW_VIEWS // 2
        while True:
            scene, centre_mm = self.scene(cases, rng), rng.normal(0, [18, 18, 0])
            offsets_deg = np.arange(SHADOW_VIEWS + SHADOW_TARGETS - 1) * SHADOW_STEP_DEG * rng.uniform(0.9, 1.1)
            geometry, phases = _random_views(offsets_deg, 96, 256, rng)
            background = _background(scene, geometry, centre_mm, rng, min(rng.uniform(0.55, 1.2), 1))
            clutter = [
                shadow([wire.moved(centre_mm) for wire in kind], geometry, phases, 1.0) for kind in scene.clutter
            ]
            # Wires come in many makes, from thick and faint to thin and dense.
            widths = rng.uniform(0.3, 1.3, len(clutter)) * rng.integers(2, size=len(clutter))
            clutter = [
                ndimage.gaussian_filter(kind, (0, width, width), truncate=2) * (1 + width * rng.random())
                for kind, width in zip(clutter, widths, strict=True)
            ]
            for _ in range(4):
                published = rng.random() < 0.2
                wires = [lead.moved(centre_mm) for lead in random_leads(rng, published)]
                leads = shadow(wires, geometry, phases, 0 if published else 2 * rng.random() ** 2)
                others = sum((kind for kind in clutter if rng.random() < 0.45), np.zeros_like(leads))
                on_leads, on_others = np.argwhere(leads[reach] > 0), np.argwhere(others[reach] > 0)
                for targets in (on_leads,) * 6 + (on_others,) * 2:
                    box = slice(None), *_box(targets, leads.shape[1:], PATCH, rng)
                    sums = _noisy(background[box] + leads[box] + others[box], rng.triangular(0.004, 0.02, 0.07), rng)
                    values = leads[box][reach:-reach, None]
                    yield {"projections": (sums - sums.mean())[:, None], "shadow": values > 0, "values": values}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        return _flipped(batch, rng, [[1], [3], [4]])

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        with fast_precision(batch["projections"].device):
            answer = network(batch["projections"]).float()
        loss = _focal_loss(answer[:, :, :1], batch["shadow"])
        if answer.shape[2] == 1 or "values" not in batch:
            return loss
        errors = (answer[:, :, 1:] - batch["values"] / SHADOW_UNIT).flatten(0, 1)
        # An error that is shared by neighbouring rays and views makes a streak, where others average out.
        shared = functional.avg_pool3d(errors.view(len(answer), -1, *errors.shape[-2:]), 3, 1)
        return loss + 60 * (errors.square().mean() + 3 * shared.square().mean() + 1e-5).sqrt()

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        batch, networks = self.draw(cases, count, rng), Networks(model, device)
        parts = batch["projections"].float().split(16)
        probability = (
            torch.cat([networks.mean(self.name, self.network, part) for part in parts])[:, :, :1].sigmoid().numpy()
        )
        true = batch["shadow"].numpy() > 0
        return {
            "dice_percent": dice_percent(probability > 0.5, true),
            "sensitivity_percent": sensitivity_percent(probability > SHADOW_THRESHOLD, true),
        }


class InpaintingTask(LeadTask):
    name = INPAINTING_TASK
    network = InpaintingNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"widths": [12, 24, 32]}, 1, 8, 2560, 2, 16, 4e-3, validation_samples=480),
        "paper": _paper({"widths": [48, 96, 192, 384]}, 60, 64),
    }

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            geometry, phases = _random_views(np.arange(12) * 29.0, 96, 256, rng)
            scene = self.scene(cases, rng)
            background = _background(scene, geometry, np.zeros(3), rng)
            background += shadow(
                [wire for kind in scene.clutter if rng.random() < 0.2 for wire in kind], geometry, phases, 1.0
            )
            for _ in range(8):
                for clean, hidden in zip(background, shadow(random_leads(rng), geometry, phases) > 0, strict=True):
                    box = _box(np.argwhere(hidden), hidden.shape, 48, rng)
                    # The segmentation is generous, and flags a few stray rays.
                    grown = ndimage.binary_dilation(hidden[box]) & (rng.random((48, 48)) < rng.random() ** 2)
                    unknown, level = hidden[box] | grown | (rng.random((48, 48)) < 5e-4), clean[box] - clean[box].mean()
                    measured = _noisy(level, rng.triangular(0.002, 0.015, 0.05), rng)
                    yield {"measured": measured[None], "known": ~unknown[None], "clean": level[None]}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        return _flipped(batch, rng, [[2], [3]])

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        unknown = 1 - batch["known"]
        error = (network(batch["measured"], batch["known"]) - batch["clean"]) * unknown
        edges = functional.conv2d(error, torch.stack([SOBEL, SOBEL.T])[:, None].to(error), padding=1)
        return 10 * (error.abs().sum() + edges.abs().sum()) / (2 * unknown.sum() + 1)

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The mean error of a filled line integral, in mm of water."""
        batch, networks = (
            {key: values.float() for key, values in self.draw(cases, count, rng).items()},
            Networks(model, device),
        )
        parts = zip(batch["measured"].split(64), batch["known"].split(64), strict=True)
        measured, known, clean = (batch[key][:, 0].numpy() for key in ("measured", "known", "clean"))
        filled = {
            "error_mm": torch.cat([networks.mean(self.name, self.network, *part) for part in parts])[:, 0].numpy(),
            "inverse_distance_error_mm": inverse_distance_weighting(measured, known == 0),
        }
        return {name: np.abs(values - clean)[known == 0].mean() / WATER_PER_MM for name, values in filled.items()}


class ModelingTask(LeadTask):
    name = MODELING_TASK
    network = ModelingNet
    presets: Mapping[str, Preset] = {
        "compact": Preset(
            {"widths": [24, 32, 48], "layers": [2, 1, 1], "fold": 2}, 1, 6, 960, 3, 4, 4e-3, validation_samples=160
        ),
        "paper": _paper({"widths": [32, 64, 128, 160], "layers": [2, 2, 2, 2], "fold": 1}, 30, 32),
    }
    test_samples = 300

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        """Masks hold no anatomy, so the cases do not matter."""
        reach, depth = MODELING_SLICES // 2, MODELING_SLICES + TARGETS - 1
        while True:
            leads, (geometry, phases) = random_leads(rng), _random_views(OFFSETS_DEG, 96, 288, rng)
            masks = shadow(leads, geometry, phases) > 0
            # As a segmentation does: a ragged and generous edge, gaps, and false shadows.
            edges = np.roll(masks, 1, 1) | np.roll(masks, -1, 1) | np.roll(masks, 1, 2) | np.roll(masks, -1, 2)
            masks |= edges & (rng.random(masks.shape, np.float32) < 0.7 * rng.random())
            for value in rng.random(rng.integers(0, 12)) < 0.3:
                corner, size = rng.random(3) * masks.shape, rng.uniform(2, [14, 25, 5 if value else 25])
                masks[tuple(slice(int(at), int(at + count)) for at, count in zip(corner, size, strict=True))] = value
            spacing_mm = rng.triangular(0.35, 0.45, 1.05, 2)[[0, 0, 1]]
            time, height_mm = float(phases[len(phases) // 2]), geometry.table_mm.mean()
            points_mm = np.concatenate([lead.at(time) for lead in leads])
            points_mm = points_mm[np.abs(points_mm[:, 2] - height_mm) < 12]
            for centre_mm in rng.choice(points_mm, 4) if len(points_mm) else ():
                grid = centred_grid((72, 72, 21), spacing_mm, centre_mm + rng.normal(0, [4, 4, 1]))
                parts, lead = partial_back_projections(masks, geometry, grid, "cpu"), occupancy(leads, grid, time) > 0.5
                for first in range(0, 21 - depth + 1, TARGETS):
                    rows, columns = _box(np.zeros(0), (72, 72), 48, rng)
                    yield {
                        "parts": parts[first : first + depth, :, rows, columns],
                        "lead": lead[first + reach : first + depth - reach, None, rows, columns],
                    }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        # A mirror reverses the order of the angles.
        return _flipped(batch, rng, [[1], [2, 3], [2, 4]])

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        return _focal_loss(network(batch["parts"]), batch["lead"])

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        batch, networks = self.draw(cases, count, rng), Networks(model, device)
        logits = torch.cat([networks.mean(self.name, self.network, part) for part in batch["parts"].float().split(16)])
        return {"dice_percent": dice_percent(logits.numpy() > 0, batch["lead"].numpy() > 0)}
