"""Training the network that finds what leads add to an image."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy import ndimage
from scipy.spatial.transform import Rotation
from torch import nn
from torch.nn import functional

from ...anatomy.resampling import centred_grid
from ...anatomy.texture import ct_noise, smooth_field
from ...core.files import FilePath
from ...core.volume import AIR_HU, Volume
from ...learning.inference import Networks
from ...learning.simulated_task import Look
from ...learning.task import Case, Preset, Sample, Samples
from ..clutter import paint_calcium, paint_dense_contrast
from ..networks import CLIP_HU, IMAGE_SLICES, IMAGE_TASK, ArtifactNet
from ..simulation import add_starvation_noise
from ..virtual_scanner import VirtualScanner
from ..wires import STEP_MM, Wire, occupancy
from .scenes import LeadTask, Scene
from .scores import dice_percent

SLAB_SIZE, PATCH = (128, 128, 32), 112
PATCHES_PER_SLAB = 12
TIMES = np.linspace(-1, 1, 21)
"""Half turns since the middle of the scan."""


def _swinging(leads: Sequence[Wire], rng: np.random.Generator) -> list[Wire]:
    """Leads on curved paths over `TIMES`, at up to the speeds of systole. Neighbouring parts move alike."""
    speed_mm, pace = 10 * rng.random() ** 1.2, rng.uniform(0.5, 2.2)
    course = np.column_stack([np.sin(pace * TIMES), rng.uniform(0, 1) * (1 - np.cos(pace * TIMES))]) / pace
    shared, own_share = rng.normal(size=(2, 3)), rng.uniform(0.1, 0.8)
    swinging = []
    for lead in leads:
        points_mm = lead.at(0.75)
        swings = shared + own_share * smooth_field((len(points_mm), 2, 3), (40 / STEP_MM, 0.5, 0.5), rng)
        swings *= (
            np.array([1, 1, 0.6]) * speed_mm / np.linalg.norm(shared * [1, 1, 0.6], axis=1, keepdims=True).clip(0.8)
        )
        swinging.append(replace(lead, frames_mm=points_mm + np.einsum("tk,pkx->tpx", course, swings)))
    return swinging


def _scanned_hu(
    groups: Sequence[Sequence[Wire]], grid: Volume, look: Look, rng: np.random.Generator
) -> list[np.ndarray]:
    """What each group of wires adds to the image of one random scanner."""
    overscan_deg = 180 if rng.random() < 0.06 else 2 + 60 * rng.random() ** 2.2
    scanner = VirtualScanner(
        grid, "cpu", rng.uniform(0, 360), overscan_deg, 45, int(rng.integers(220, 380)), rng.uniform(0.8, 1.3)
    )
    z_blur_mm, blur_mm = rng.uniform(0, 0.4), rng.uniform(0.05, 0.55)
    hardening, sharpening, noise = 2.5 * rng.random() ** 1.8, rng.choice([0, 0, 0.4, 0.9]), rng.uniform(0, 0.03)
    _, blur_mm, sharpening = look.instead_of(0, blur_mm, sharpening)
    blur = np.array([0, z_blur_mm, blur_mm]) / grid.spacing_mm[[0, 2, 0]]
    images_hu = []
    for wires in groups:
        sums = scanner.shadow(wires, (scanner.half_turns + 1) / 2, hardening)
        if not sums.any():
            images_hu.append(np.zeros(grid.array.shape, np.float32))
            continue
        add_starvation_noise(sums, noise, rng)
        sums = ndimage.gaussian_filter(sums, blur, mode="nearest", truncate=2.5)
        images_hu.append(
            scanner.reconstruct(ndimage.correlate1d(sums, [-sharpening / 4, 1 + sharpening / 2, -sharpening / 4]))
        )
    return images_hu


def _tissue_hu(
    scene: Scene, grid: Volume, centre_mm: np.ndarray, frame: np.ndarray, look: Look, rng: np.random.Generator
) -> np.ndarray:
    array = scene.anatomy.patches(centre_mm[None], frame[None], grid.array.shape, grid.spacing_mm)[0]
    array = ndimage.gaussian_filter(array, rng.uniform(0, 1) ** 2 * 1.1 / grid.spacing_mm[::-1], truncate=2)
    # A plain scan has no contrast, so its soft tissue takes that of chambers in places.
    if np.percentile(array[::4, ::4, ::4], 85) < 150 and rng.random() < 0.7:
        chambers = smooth_field(array.shape, 22 / grid.spacing_mm[::-1], rng) * rng.uniform(4, 20)
        array += (
            np.clip(chambers, 0, 1)
            * np.clip(array / 30 + 1, 0, 1)
            * np.clip(3 - array / 80, 0, 1)
            * rng.uniform(100, 500)
        )
    array = np.where(array > 100, 100 + (array - 100) * rng.uniform(0.6, 1.5), array).astype(np.float32)
    array += rng.uniform(0, 1) ** 2 * 35 * smooth_field(array.shape, rng.uniform(2, 7) / grid.spacing_mm[::-1], rng)
    tissue = grid.with_array(array)
    if rng.random() < 0.45:
        paint_dense_contrast(tissue, rng.normal(0, [8, 8, 2]), rng)
    for _ in range(rng.poisson(0.6)):
        paint_calcium(tissue, rng.normal(0, [15, 15, 2]), rng)
    noise_hu, blur_mm, _ = look.instead_of(rng.triangular(3, 18, 50), rng.uniform(0.15, 0.6), 0)
    return array + noise_hu * ct_noise(array.shape, grid.spacing_mm[0], blur_mm, rng)


def _in_tissue(scene: Scene, near_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A place close by that is not lung, since the leads were drawn without regard to this heart."""
    places_mm = near_mm * np.linspace(1, 0, 12)[:, None] + rng.normal(0, 6, (12, 3))
    around_hu = scene.anatomy.patches(places_mm, np.tile(np.eye(3), (12, 1, 1)), (3, 3, 3), (8, 8, 8)).mean((1, 2, 3))
    return np.asarray(places_mm[(around_hu > -120).argmax()])


def _field_of_view(rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.85:
        return np.ones((PATCH, PATCH), bool)
    radius, angle = rng.uniform(130, 260), rng.uniform(0, 2 * np.pi)
    centre = PATCH / 2 + (radius - rng.uniform(15, 60)) * np.array([np.sin(angle), np.cos(angle)])
    return np.asarray(np.hypot(*(np.indices((PATCH, PATCH)) - centre[:, None, None])) < radius)


def scanned_slices(batch: Samples) -> torch.Tensor:
    return torch.where(
        batch["in_view"][:, None] > 0, (batch["tissue_hu"] + batch["leads_hu"]).clamp(AIR_HU, CLIP_HU), AIR_HU
    )


def _errors_hu(answer: torch.Tensor, batch: Samples) -> tuple[torch.Tensor, torch.Tensor]:
    """The artifact in the middle slice, and what is left of it."""
    middle = IMAGE_SLICES // 2
    artifact_hu = (scanned_slices(batch)[:, middle] - batch["tissue_hu"][:, middle].clamp(AIR_HU, CLIP_HU)) * batch[
        "in_view"
    ]
    return artifact_hu, artifact_hu - answer[:, 0] * batch["in_view"]


class ImageTask(LeadTask):
    name = IMAGE_TASK
    network = ArtifactNet
    presets: Mapping[str, Preset] = {
        "compact": Preset(
            {"widths": [24, 40, 64, 80], "layers": [2, 2, 2, 2], "fold": 2},
            1,
            22,
            1536,
            4,
            8,
            3e-3,
            validation_samples=240,
        ),
    }
    test_samples = 600
    follows_look = True

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            scene, pixel_mm = self.scene(cases, rng), rng.triangular(0.33, 0.42, 0.8)
            grid = centred_grid(SLAB_SIZE, (pixel_mm, pixel_mm, rng.triangular(0.45, 0.6, 1.6)))
            on_lead = rng.random() < 0.8
            around = scene.leads if on_lead else scene.clutter[rng.choice(3, p=[0.5, 0.1, 0.4])]
            points_mm = around[rng.integers(len(around))].at(0.75)
            # The tip's half of a lead has the electrodes, and runs within the slices.
            centre_mm = points_mm[int(len(points_mm) * rng.random() ** 0.55)] + rng.normal(0, [6, 6, 1.5])
            frame = Rotation.from_euler("z", rng.uniform(0, 360), degrees=True).as_matrix()
            leads = _swinging(
                [lead.moved(centre_mm, frame) for lead in scene.leads if on_lead or rng.random() < 0.2], rng
            )
            kinds = [kind for kind in scene.clutter if kind is around or rng.random() < 0.08]
            leads_hu, clutter_hu = _scanned_hu(
                [leads, [w.moved(centre_mm, frame) for kind in kinds for w in kind]], grid, self.site.look, rng
            )
            if not on_lead:
                clutter_hu = ndimage.gaussian_filter(
                    clutter_hu, rng.uniform(0, 1) ** 2 * 0.8 / grid.spacing_mm[::-1], truncate=2
                )
            place_mm = _in_tissue(scene, centre_mm, rng) if on_lead else centre_mm
            tissue_hu, lead = (
                _tissue_hu(scene, grid, place_mm, frame, self.site.look, rng) + clutter_hu,
                occupancy(leads, grid, 0.5),
            )
            interest = np.abs(leads_hu + clutter_hu)[2:-2].clip(max=300).mean((1, 2), float) + 1
            for middle in 2 + rng.choice(len(interest), PATCHES_PER_SLAB, replace=False, p=interest / interest.sum()):
                rows, columns = (slice(first, first + PATCH) for first in rng.integers(0, SLAB_SIZE[0] - PATCH + 1, 2))
                near_hu = leads_hu[middle - 2 : middle + 3]
                if rng.random() < 0.05:
                    # Across the boundary of two shots, the lead jumps and its streaks turn.
                    near_hu, count = near_hu.copy(), rng.integers(1, 3)
                    near_hu[:count] = ndimage.rotate(near_hu[:count], rng.normal(0, 20), (1, 2), reshape=False, order=1)
                yield {
                    "tissue_hu": tissue_hu[middle - 2 : middle + 3, rows, columns],
                    "leads_hu": near_hu[:, rows, columns].clip(max=6e4),
                    "lead": lead[middle, rows, columns],
                    "in_view": _field_of_view(rng),
                }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        for row in range(len(batch["lead"])):
            axes, backward = [axis for axis in (-1, -2) if rng.random() < 0.5], rng.random() < 0.5
            for values in batch.values():
                values[row] = values[row].flip(axes + [0] * (backward and values.ndim == 4))
            if rng.random() < 0.35:
                batch["tissue_hu"][row] = batch["tissue_hu"][row].transpose(-1, -2).clone()
            batch["leads_hu"][row] *= rng.uniform(0.85, 1.2)
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        answer = network(scanned_slices(batch))
        left_hu = _errors_hu(answer, batch)[1]
        # Nothing can be known of the tissue inside the metal, and each image counts alike whatever its artifact.
        weights = 1 / (1 + (batch["leads_hu"][:, IMAGE_SLICES // 2].clamp(min=0) / 700) ** 2).clamp(max=12)
        squared = (weights * 2 * functional.huber_loss(left_hu, 0 * left_hu, reduction="none", delta=200)).mean((1, 2))
        found = functional.binary_cross_entropy_with_logits(answer[:, 1], batch["lead"] * batch["in_view"])
        return (squared + 5**2).sqrt().mean() / 15 + 40 * found

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The network alone, on patches, 6 to 40 pixels from a lead."""
        batch, networks = (
            {key: values.float() for key, values in self.draw(cases, count, rng).items()},
            Networks(model, device),
        )
        answer = torch.cat([networks.mean(self.name, self.network, part) for part in scanned_slices(batch).split(16)])
        lead = (batch["lead"] * batch["in_view"]).numpy() > 0.5
        pixels = np.stack([ndimage.distance_transform_edt(~plane) * plane.any() for plane in lead])
        before, after = (errors.numpy()[(pixels > 6) & (pixels < 40)] for errors in _errors_hu(answer, batch))
        return {
            "removed": 1 - float(np.linalg.norm(after) / np.linalg.norm(before)),
            "lead_dice_percent": dice_percent(answer[:, 1].numpy() > 0, lead),
        }
