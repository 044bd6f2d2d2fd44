"""Learning to outline the heart, the still wall around it, the aorta, and the grooves of the main arteries."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from scipy import ndimage
from scipy.spatial.transform import Rotation
from torch import nn
from torch.nn import functional

from ...anatomy.resampling import centred_grid
from ...anatomy.texture import smooth_field
from ...anatomy.vessels import paint_vessels
from ...core.files import FilePath
from ...core.volume import AIR_HU
from ...learning.inference import Networks
from ...learning.precision import fast_precision
from ...learning.ridge_network import MULTIPLE, FinderNet
from ...learning.simulated_task import SimulatedTask, Site, pick_case
from ...learning.task import Case, Preset, Sample, Samples
from ..networks.outline_network import GROOVE_MM, MAPS, OUTLINE_TASK, REGIONS, VOXEL_MM
from ..networks.patches import compress
from ..results import MAIN_ARTERIES
from .angiograms import Angiogram
from .chests import Chests
from .variety import random_lumen_hu, widened

GRID = centred_grid((72, 72, 56), [VOXEL_MM] * 3)
GROUP_SHARES = {"phantom": 0.14, "real": 0.86}
WORTHS = (2.0, 0.7, 3.0, 5.0, 5.0, 5.0)
PADDING = float(compress(np.array(AIR_HU)))


class OutlineTask(SimulatedTask):
    name = OUTLINE_TASK
    network = FinderNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [24, 40, 64], "maps": len(MAPS)}, 1, 16, 120, 5, 4, 6e-3, validation_samples=12),
    }
    procedural_count = 10
    test_samples = 24
    trains_on_all_patients = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._chests = Chests(site)

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            chest, lumen_hu = self._chests.of(pick_case(cases, GROUP_SHARES, rng)), random_lumen_hu(rng)
            turn = Rotation.from_rotvec(rng.normal(0, [0.13, 0.13, 0.17])).as_matrix()
            frame = turn @ (np.eye(3) + rng.normal(0, 0.06, (3, 3))) * np.exp(rng.normal(-0.08, 0.12))
            centre_mm = chest.sites_mm.mean(axis=0) + rng.normal(0, 70 if rng.random() < 0.15 else 9, 3)
            scene = Angiogram(chest, GRID, centre_mm, frame, lumen_hu, rng)
            if chest.arteries:
                arteries = [
                    widened(a, rng.uniform(0.3, 1.5)).moved(np.linalg.inv(frame).T, centre_mm) for a in chest.arteries
                ]
                paint_vessels(scene.volume, arteries, lumen_hu * rng.uniform(0.4, 1), 0, 0, wall_mm=0)
            image_hu = scene.volume.array
            if rng.random() < 0.08:  # No contrast is given, or the scan's own.
                image_hu = chest.tissues.patches(centre_mm[None], frame[None], image_hu.shape, GRID.spacing_mm)[0]
            image_hu = ndimage.gaussian_filter(image_hu, rng.uniform(0.25, 0.6))
            image_hu += sum(rng.uniform(0, 14) * smooth_field(image_hu.shape, cell, rng) for cell in (1, 6))
            regions = [np.clip(0.5 - scene.distance_mm(name) / VOXEL_MM, 0, 1) for name in REGIONS]
            grooves = [np.exp(-np.square(scene.distance_mm(name) / GROOVE_MM) / 2) for name in MAIN_ARTERIES]
            yield {"voxels": compress(np.maximum(image_hu, -1000)), "maps": np.stack(regions + grooves)}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        """Bent a little, and cut to a whole heart or a slab in a round or square field of view."""
        count, width = len(batch["voxels"]), int(rng.choice([48, 56, 64]))
        shape = (int(rng.choice([16, 24, 24, 48, 48])), width, width)
        whole, both = np.array(batch["voxels"].shape[1:]), torch.cat([batch["voxels"][:, None], batch["maps"]], dim=1)
        axes = np.stack(np.meshgrid(*((np.arange(n) - (n - 1) / 2) for n in shape), indexing="ij"), axis=-1)
        room = (whole - shape) / 2 * [0.75, 1, 1]
        bends = [np.stack([smooth_field(shape, 14, rng) for _ in "zyx"], axis=-1) for _ in range(count)]
        places = np.stack([axes + rng.uniform(-room, room) + rng.uniform(0.3, 1.6) * bend for bend in bends])
        grid = torch.from_numpy((2 * places / (whole - 1))[..., ::-1].copy()).to(both)
        both = functional.grid_sample(both, grid, padding_mode="border", align_corners=True)
        for voxels in both[:, 0]:
            half = (np.array(shape) - rng.integers(MULTIPLE, size=3)) / 2
            unseen = (np.abs(axes) > half).any(axis=-1)
            unseen |= (np.hypot(axes[..., 1], axes[..., 2]) > half[1:].max()) & (rng.random() < 0.5)
            voxels[torch.from_numpy(unseen)] = PADDING
        return {"voxels": both[:, 0], "maps": both[:, 1:]}

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        with fast_precision(batch["voxels"].device):
            logits = network(batch["voxels"])
        losses = functional.binary_cross_entropy_with_logits(logits, batch["maps"], reduction="none")
        losses = losses * (batch["voxels"][:, None] > PADDING + 1e-3)
        return losses.mean(dim=(0, 2, 3, 4)) @ torch.tensor(WORTHS).to(losses)

    def test(
        self, model: FilePath | None, device: str, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """The Dice overlap of each map."""
        samples, networks = self.draw(cases, count, rng), Networks(model, device)
        marked = torch.cat(
            [networks.mean(self.name, FinderNet, batch.float()) > 0 for batch in samples["voxels"].split(4)]
        )
        true, axes = samples["maps"] > 0.5, (0, 2, 3, 4)
        dice = 200 * (marked & true).sum(axes) / (marked.sum(axes) + true.sum(axes)).clamp(min=1)
        return {f"{name.lower()}_dice_percent": float(value) for name, value in zip(MAPS, dice, strict=True)}
