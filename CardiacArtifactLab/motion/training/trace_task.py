"""Learning a moving vessel's trace, the seams of its scan, and the artifact around it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ...learning.precision import fast_precision
from ...learning.task import Case, Preset, Sample, Samples
from ..correction.blocks import SHAPE
from ..networks.ensembles import TRACE_TASK, MotionNetworks
from ..networks.trace_network import (
    DIRECTIONS,
    OFFSETS_MM,
    OVERSCAN_UNIT_DEG,
    RADIUS_MM,
    SPACING_MM,
    TRACE_WIDTH_MM,
    TraceNet,
)
from .base import SceneTask
from .trace_samples import MovingScene

PICTURES = ("slices", "vessel", "artifact")
SEAM_WIDTH = 2.5 / 180
_WINDOW = torch.from_numpy(np.clip((21 - RADIUS_MM) / 5, 0, 1) * (1 + 3 * np.exp(-((RADIUS_MM / 6) ** 2) / 2)))


def _trace_target(batch: Samples, present: torch.Tensor) -> torch.Tensor:
    """The vessel's offset in each direction as a distribution, which is flat where there is no vessel."""
    offsets_mm = torch.from_numpy(OFFSETS_MM).to(present)
    off = (offsets_mm - batch["offsets_mm"][..., None]) / TRACE_WIDTH_MM * present[:, None, None, None]
    first, second = (-off.square() / 2).softmax(dim=-1).unbind(1)
    return torch.lerp(second, first, batch["share"][..., None])


def _seam_target(seam: torch.Tensor, tubes: torch.Tensor) -> torch.Tensor:
    directions, parts = torch.from_numpy(DIRECTIONS).to(seam), []
    for count in (1, 2):
        off = ((directions[: len(directions) // count] - seam[:, None]) * count + 0.5) % 1 - 0.5
        parts.append((-(off / count / SEAM_WIDTH).square() / 2).softmax(dim=1) * (tubes == count)[:, None])
    return torch.cat(parts, dim=1)


class TraceTask(SceneTask):
    name = TRACE_TASK
    network = TraceNet
    presets: Mapping[str, Preset] = {
        "compact": Preset(
            {"channels": [48, 64, 128], "row_channels": 32}, 1, 56, 4096, 2, 48, 5e-3, validation_samples=480
        ),
    }

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        while True:
            scene = self.source.draw(cases, SHAPE, rng, SPACING_MM, empty_share=0.18)
            yield from MovingScene(scene, self.source.look, rng).samples(8)

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        """A mirror and quarter turns, the same for the whole batch."""
        if rng.random() < 0.5:
            batch["slices"] = batch["slices"].flip(1)
        if rng.random() < 0.5:
            batch |= {key: batch[key].flip(-1) for key in (*PICTURES, "offsets_mm", "share")}
            batch["labels"][:, 0] *= -1
        turns, count = int(rng.integers(4)), len(DIRECTIONS)
        batch |= {key: batch[key].rot90(turns, (-1, -2)) for key in PICTURES}
        whole_turn_mm = torch.cat([batch["offsets_mm"], -batch["offsets_mm"]], dim=-1)
        batch["offsets_mm"] = whole_turn_mm.roll(turns * count // 2, -1)[..., :count]
        batch["share"] = batch["share"].roll(turns * count // 2, -1)
        batch["labels"][:, 0] += turns / 2
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        with fast_precision(batch["slices"].device):
            reading = network(batch["slices"])
        seam, tubes, overscan_deg, present, corrected, _ = batch["labels"].unbind(dim=1)
        trace = -(_trace_target(batch, present) * reading.trace.log_softmax(dim=-1)).sum(dim=-1).mean()
        window = (_WINDOW / _WINDOW.mean()).to(seam)
        # The logarithm gives the faint artifacts of the last iterations as much weight as gross ones.
        artifact = (((reading.artifact - batch["artifact"]).square() * window).mean(dim=(1, 2)) + 0.025**2).log()
        protocol = functional.cross_entropy(reading.seams, _seam_target(seam, tubes), reduction="none")
        protocol = protocol + (reading.overscan_deg - overscan_deg).abs() / OVERSCAN_UNIT_DEG
        total: torch.Tensor = (
            trace
            + 1.5 * artifact.mean()
            + 40 * functional.mse_loss(reading.vessel, batch["vessel"])
            + 0.4 * (protocol * (1 - corrected)).mean()
            + 0.2 * functional.binary_cross_entropy_with_logits(reading.presence, present)
        )
        return total

    def measure(
        self, networks: MotionNetworks, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """Errors on single patches. The protocol is judged on untouched scans with 3 mm of motion or more."""
        samples = {key: values.float() for key, values in self.draw(cases, count, rng).items()}
        reading = networks.read(samples["slices"].numpy())
        seam, tubes, _, present, corrected, length_mm = samples["labels"].unbind(dim=1)
        error_mm = (torch.from_numpy(OFFSETS_MM)[reading.trace.argmax(dim=-1)] - samples["offsets_mm"][:, 0]).abs()
        right = _seam_target(seam, tubes).gather(1, reading.seams.argmax(dim=1, keepdim=True))[:, 0] > 0.005
        left = (reading.artifact - samples["artifact"]).square().sum() / samples["artifact"].square().sum()
        return {
            "median_trace_error_mm": float(error_mm[present > 0].median()),
            "protocol_right_percent": 100 * float(right[(corrected == 0) & (length_mm >= 3)].float().mean()),
            "artifact_explained_percent": 100 * float(1 - left),
        }
