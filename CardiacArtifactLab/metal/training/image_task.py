"""Training the network that finds what leads add to an image."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from scipy import ndimage
from scipy.spatial.transform import Rotation
from torch import nn
from torch.nn import functional

from ...anatomy.resampling import centred_grid
from ...anatomy.sampling import Sampler
from ...anatomy.texture import ct_noise, ct_streaks, smooth_field
from ...core.files import FilePath
from ...core.volume import AIR_HU, Volume
from ...learning.inference import Networks
from ...learning.simulated_task import Look
from ...learning.task import Case, Preset, Sample, Samples
from ..clutter import paint_calcium, paint_dense_contrast
from ..networks import CLIP_HU, IMAGE_SLICES, IMAGE_TASK, THICK_MM, ArtifactNet
from ..simulation import add_starvation_noise
from ..virtual_scanner import VirtualScanner
from ..wires import Wire, occupancy
from .scenes import LeadTask, Scene, swinging
from .scores import dice_percent

PATCH, CROP, SLAB_SLICES, THICK_SLAB_SLICES = 112, 96, 24, 18
STEP_MM = 1.25


def _thin_slices(grid: Volume, halved: bool) -> tuple[Volume, int]:
    """The slices that are scanned, and how many go to one of `grid`. A thick slice is the mean of its thin ones."""
    if grid.spacing_mm[2] < THICK_MM:
        parts = 1 + halved
        return centred_grid(grid.size * [1, 1, parts] - [0, 0, parts - 1], grid.spacing_mm / [1, 1, parts]), parts
    parts = int(np.ceil(grid.spacing_mm[2] / STEP_MM))
    return centred_grid(grid.size * [1, 1, parts], grid.spacing_mm / [1, 1, parts]), parts


def _lead_mask(leads: Sequence[Wire], grid: Volume) -> np.ndarray:
    """A thick slice shows a lead that lies anywhere within it."""
    thin, parts = _thin_slices(grid, halved=False)
    return np.asarray(occupancy(leads, thin, 0.5).reshape(-1, parts, *grid.array.shape[1:]).max(axis=1))


def _scanned_hu(
    groups: Sequence[Sequence[Wire]], grid: Volume, look: Look, rng: np.random.Generator
) -> list[np.ndarray]:
    """What each group of wires adds to the image of one random scanner. Most thin slices are half their step thick."""
    is_thick = grid.spacing_mm[2] >= THICK_MM
    overscan_deg = 180 if rng.random() < (0.3 if is_thick else 0.04) else 2 + 60 * rng.random() ** 2.5
    settings = rng.uniform(0, 360), overscan_deg, 30, int(rng.integers(200, 300)), rng.uniform(0.8, 1.3)
    thin, parts = _thin_slices(grid, rng.random() < 0.85)
    scanner, thin_scanner = (VirtualScanner(slices, "cpu", *settings) for slices in (grid, thin))
    spill, blur_mm = 0.2 * rng.random() ** 2, rng.uniform(0.15, 0.9) if is_thick else rng.uniform(0.05, 0.55)
    hardening, sharpening, noise = 2.5 * rng.random() ** 1.8, rng.choice([0, 0, 0.4, 0.9]), 0.03 * rng.random() ** 1.5
    _, blur_mm, sharpening = look.instead_of(0, blur_mm, sharpening)
    impulse = ndimage.gaussian_filter1d(np.eye(9)[4], max(blur_mm / grid.spacing_mm[0], 0.01), truncate=2.5)
    kernel = np.convolve(impulse, [-sharpening / 4, 1 + sharpening / 2, -sharpening / 4], "same")
    images_hu = []
    for wires in groups:
        sums = thin_scanner.shadow(wires, (scanner.half_turns + 1) / 2, hardening) if wires else np.zeros(1)
        if not sums.any():
            images_hu.append(np.zeros(grid.array.shape, np.float32))
            continue
        sums = ndimage.correlate1d(sums, [spill, 1 - 2 * spill, spill], axis=1, mode="nearest")
        sums = sums.reshape(len(sums), -1, parts, sums.shape[2]).mean(axis=2) if is_thick else sums[:, ::parts].copy()
        add_starvation_noise(sums, noise, rng)
        images_hu.append(scanner.reconstruct(ndimage.correlate1d(sums, kernel)))
    return images_hu


def _swirls(grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """A texture of unit variance with features of a few mm. It may be drawn out, and then looks much like streaks."""
    cells_mm = rng.uniform(1.5, 5) * (1 + 4 * rng.random(3) ** 3)
    noise = Sampler(centred_grid((72,) * 3, (0.5,) * 3).with_array(smooth_field((72,) * 3, 2, rng)))
    frame = Rotation.random(random_state=rng).as_matrix() / cells_mm[:, None]
    return noise.patches(np.zeros((1, 3)), frame[None], grid.array.shape, grid.spacing_mm)[0]


def _tissue_hu(
    scene: Scene, grid: Volume, centre_mm: np.ndarray, frame: np.ndarray, look: Look, rng: np.random.Generator
) -> np.ndarray:
    # Shrunk, a coarse chest has the fine detail of a cardiac scan.
    frame = frame * (1 + 1.2 * rng.random() ** 2)
    array = scene.anatomy.patches(centre_mm[None], frame[None], grid.array.shape, grid.spacing_mm)[0]
    array = ndimage.gaussian_filter(array, rng.uniform(0, 1) ** 2 * 0.9 / grid.spacing_mm[::-1], truncate=2)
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
    if rng.random() < 0.65:
        # In the right heart, contrast swirls into plain blood and around trabeculae.
        swirls, reach = _swirls(grid, rng), smooth_field(array.shape, rng.uniform(8, 30) / grid.spacing_mm[::-1], rng)
        mixed = 1 / (1 + np.exp(-rng.uniform(1, 4) * (reach + rng.uniform(0.1, 0.6) * swirls)))
        array += mixed * (1 + rng.uniform(0, 0.3) * swirls) * rng.uniform(50, 600) * np.clip(array / 60 + 1, 0, 1)
    tissue = grid.with_array(array)
    if rng.random() < 0.25:
        paint_dense_contrast(tissue, rng.normal(0, [8, 8, 2]), rng)
    for _ in range(rng.poisson(0.6)):
        paint_calcium(tissue, rng.normal(0, [15, 15, 2]), rng)
    if rng.random() < 0.1:
        array += rng.uniform(10, 70) * ct_streaks(array.shape, grid.spacing_mm[0], rng)
    softest_mm = 0.9 if grid.spacing_mm[2] >= THICK_MM else 0.6
    noise_hu = rng.triangular(3, 18, 50) if rng.random() < 0.94 else rng.uniform(50, 100)
    noise_hu, blur_mm, _ = look.instead_of(noise_hu, rng.uniform(0.15, softest_mm), 0)
    return array + noise_hu * ct_noise(array.shape, grid.spacing_mm[0], blur_mm, rng)


def _in_tissue(scene: Scene, near_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A place close by that is at most beside the lung, since the leads were drawn without regard to this heart."""
    if rng.random() < 0.55:
        # Most of a lead's length in a cardiac scan lies inside the chambers.
        near_mm = rng.normal([0, -12, -12], 13)
    places_mm = near_mm * np.linspace(1, 0, 12)[:, None] + rng.normal(0, 6, (12, 3))
    around_hu = scene.anatomy.patches(places_mm, np.tile(np.eye(3), (12, 1, 1)), (3, 3, 3), (8, 8, 8)).mean((1, 2, 3))
    return np.asarray(places_mm[(around_hu > rng.choice([-120, -500], p=[0.75, 0.25])).argmax()])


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
            {"widths": [32, 64, 96, 128], "layers": [3, 3, 3, 2], "fold": 2, "step_mm": STEP_MM},
            *(1, 9, 4000, 7, 16, 2e-3),
            validation_samples=320,
        ),
    }
    test_samples = 600
    follows_look = trains_on_all_patients = True

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            # An ordinary chest CT, or a cardiac one.
            if is_chest := rng.random() < 0.55:
                pixel_mm, step_mm = rng.uniform(0.42, 1), min(rng.triangular(THICK_MM, 2.3, 6), 5)
            else:
                pixel_mm, step_mm = rng.triangular(0.33, 0.42, 0.9), rng.uniform(0.9, 1.6)
            scene = self.scene(cases, rng, thin=rng.random() < (0.55 if is_chest else 0.15))
            slices = THICK_SLAB_SLICES if is_chest else SLAB_SLICES
            grid = centred_grid((PATCH, PATCH, slices), (pixel_mm, pixel_mm, step_mm))
            on_lead = rng.random() < 0.92
            around = scene.leads if on_lead else scene.clutter[rng.choice(3, p=[0.5, 0.1, 0.4])]
            points_mm = around[rng.integers(len(around))].at(0.75)
            # The tip's half of a lead has the electrodes, and runs within the slices.
            centre_mm = points_mm[int(len(points_mm) * rng.random() ** 0.7)]
            centre_mm = centre_mm + rng.normal(0, [1, 1, 0.3]) * rng.choice([5, 5, 5, 14])
            frame = Rotation.from_euler("z", rng.uniform(0, 360), degrees=True).as_matrix()
            leads = [lead.moved(centre_mm, frame) for lead in scene.leads if on_lead or rng.random() < 0.2]
            leads = swinging(leads, rng, 6, gated=False) if is_chest and rng.random() < 0.4 else swinging(leads, rng)
            kinds = [kind for kind in scene.clutter if kind is around or rng.random() < 0.04]
            leads_hu, clutter_hu = _scanned_hu(
                [leads, [w.moved(centre_mm, frame) for kind in kinds for w in kind]], grid, self.site.look, rng
            )
            if not on_lead:
                clutter_hu = ndimage.gaussian_filter(
                    clutter_hu, rng.uniform(0, 1) ** 2 * 0.8 / grid.spacing_mm[::-1], truncate=2
                )
            place_mm = _in_tissue(scene, centre_mm, rng) if on_lead else centre_mm
            tissue_hu = _tissue_hu(scene, grid, place_mm, frame, self.site.look, rng) + clutter_hu
            lead = _lead_mask(leads, grid)
            interest = np.abs(leads_hu + clutter_hu)[2:-2].clip(max=300).mean((1, 2), float)
            for middle in 2 + np.flatnonzero(interest + 0.4 > (3 if is_chest else 6) * rng.random(len(interest))):
                near_hu = leads_hu[middle - 2 : middle + 3].clip(max=6e4)
                if rng.random() < 0.06:
                    # Across the boundary of two shots, the lead jumps and its streaks turn.
                    count = rng.integers(1, 3)
                    near_hu[:count] = ndimage.rotate(near_hu[:count], rng.normal(0, 20), (1, 2), reshape=False, order=1)
                yield {
                    "tissue_hu": tissue_hu[middle - 2 : middle + 3],
                    "leads_hu": near_hu,
                    "lead": lead[middle],
                    "in_view": _field_of_view(rng),
                }

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        """Leads and tissue are cut and turned apart, so that each pass pairs them anew."""
        varied = {}
        for keys in (["tissue_hu", "in_view"], ["leads_hu", "lead"]):
            rows, columns = (slice(first, first + CROP) for first in rng.integers(PATCH - CROP + 1, size=2))
            order, turns = rng.permutation(len(batch["lead"])), int(rng.integers(4))
            axes, backward = [-1] * int(rng.integers(2)), int(rng.integers(2))
            for key in keys:
                values = batch[key][..., rows, columns][order]
                varied[key] = values.flip(axes + [1] * backward * (values.ndim == 4)).rot90(turns, (-1, -2))
        varied["leads_hu"] *= rng.uniform(0.85, 1.2)
        return varied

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
