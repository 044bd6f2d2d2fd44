"""Learning artifact probability and level from cross-sections (Lossau's dissertation, section 4.3)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ...anatomy.sampling import Sampler, frame_around
from ...core.centerline import tangents
from ...learning.precision import fast_precision
from ...learning.task import Case, Preset, Sample, Samples
from ..networks.ensembles import SCORE_TASK, MotionNetworks
from ..networks.patches import BLOCK_SPACING_MM, SECTION_SHAPE, SECTION_SPACING_MM, compress
from ..networks.score_network import ScoreNet
from ..networks.trace_network import DIRECTIONS, NORMALS
from ..physics.paths import AxialMotion, OrthogonalMotion, PiecewiseLinearMotion, ScanTiming, path_of, random_path
from ..physics.spectrum import BlockSpectrum, measured_at, path_at
from .base import SceneTask
from .scanner import StillScan, still_scans
from .trace_samples import without_shift

BLOCK_SHAPE = (32, 64, 64)
UNLABELLED = -1.0
PIECEWISE, ORTHOGONAL, CURVED = range(3)


def _blur_mm(path_mm: np.ndarray, view_angle_deg: float, tubes: int) -> float:
    """The RMS by which the views disagree on where a point is."""
    times = measured_at(DIRECTIONS, view_angle_deg, 0, tubes)[0][0]
    seen_mm = path_at(without_shift(path_mm, times), times)
    return float(np.sqrt(np.mean((seen_mm[:, :2] * NORMALS).sum(axis=1) ** 2 + (0.6 * seen_mm[:, 2]) ** 2)))


BLUR_MM_PER_LEVEL = _blur_mm(path_of(AxialMotion(1), np.zeros(3), 0, ScanTiming()), 0, 1)


def _labelled_path(
    kind: int, tangent: np.ndarray, view_angle_deg: float, rng: np.random.Generator
) -> tuple[np.ndarray, int, float, float]:
    """A path, its tubes, class and level. The piecewise model has no level, and middling motion no class."""
    timing, tubes = ScanTiming(rng.uniform(45, 70)), 1
    if kind == PIECEWISE:
        artifact = rng.random() < 0.5
        strength = rng.integers(6, 11) if artifact else rng.integers(2)
        model = PiecewiseLinearMotion(float(strength), int(rng.integers(2**31)))
        path_mm = timing.path(model.knots_mm(tangent, view_angle_deg, timing))
        return path_mm, tubes, float(artifact), UNLABELLED if strength else 0.0
    if kind == ORTHOGONAL:
        level = float(rng.integers(11))
        knots_mm = OrthogonalMotion(level).knots_mm(tangent, view_angle_deg, timing)
        path_mm = timing.path(knots_mm * rng.choice([-1, 1]))
    else:
        tubes = 1 + (rng.random() < 0.35)
        path_mm = random_path(20 / tubes * rng.random() ** 2 * (rng.random() > 0.15), tubes, rng)
        path_mm = without_shift(path_mm, measured_at(DIRECTIONS, view_angle_deg, 0, tubes)[0][0])
        across_mm = path_mm - np.outer(path_mm @ tangent, tangent)
        level = min(_blur_mm(across_mm, view_angle_deg, tubes) / BLUR_MM_PER_LEVEL, 10)
    return path_mm, tubes, 0.0 if level == 0 else 1.0 if level >= 6 else UNLABELLED, level


class ScoreTask(SceneTask):
    name = SCORE_TASK
    network = ScoreNet
    presets: Mapping[str, Preset] = {
        "compact": Preset({"channels": [24, 40, 64, 64], "units": [0, 1, 1, 0]}, 3, 28, 6144, 3, 64, 7e-3),
        "paper": Preset(
            {"channels": [16, 32, 64], "units": [3, 3, 3], "dimensions": 3}, 5, 60, 29000, 1, 32, 5e-4, 0, 0.8, 0, False
        ),
    }

    def samples(self, cases: Sequence[Case], rng: np.random.Generator) -> Iterator[Sample]:
        spectrum = BlockSpectrum(BLOCK_SHAPE, BLOCK_SPACING_MM)
        for scan in still_scans(self.source, cases, spectrum, 8, rng):
            yield from self._sections(scan, spectrum, rng)

    def _sections(self, scan: StillScan, spectrum: BlockSpectrum, rng: np.random.Generator) -> Iterator[Sample]:
        points_mm = scan.scene.vessel.centerline.points_mm
        middle = int(np.linalg.norm(points_mm, axis=1).argmin())
        directions = tangents(points_mm)
        kind, view_angle_deg = int(rng.choice(3, p=[0.25, 0.3, 0.45])), rng.uniform(0, 180)
        path_mm, tubes, artifact, level = _labelled_path(kind, directions[middle], view_angle_deg, rng)
        moving = spectrum.image(
            scan.signal * spectrum.blur(path_mm, view_angle_deg, scan.overscan_deg, tubes) + scan.noise
        )
        rows = np.clip(middle + np.array([-5, 5]) + rng.integers(-3, 4, 2), 0, len(points_mm) - 1)
        frames = np.stack([frame_around(directions[row], rng.normal(size=3)) for row in rows])
        sampler = Sampler(scan.scene.volume.with_array(moving))
        # A centerline through a torn vessel may be millimetres from where the vessel ends up.
        off_mm = rng.normal(0, rng.choice([0, 0, 0, 1.2, 2.5]), (2, 3)) * [1, 1, 0.3]
        for section in compress(sampler.patches(points_mm[rows] + off_mm, frames, SECTION_SHAPE, SECTION_SPACING_MM)):
            yield {"section": section, "labels": np.array([artifact, level, kind])}

    def augment(self, batch: Samples, rng: np.random.Generator) -> Samples:
        section = batch["section"]
        for axis in (1, 2, 3):
            rows = np.flatnonzero(rng.random(len(section)) < 0.5)
            section[rows] = section[rows].flip(axis)
        batch["section"] = section.transpose(2, 3) if rng.random() < 0.5 else section
        return batch

    def loss(self, network: nn.Module, batch: Samples) -> torch.Tensor:
        with fast_precision(batch["section"].device):
            logit, level = network(batch["section"]).unbind(dim=1)
        artifact, true_level, _ = batch["labels"].unbind(dim=1)
        entropy = functional.binary_cross_entropy_with_logits(logit, artifact.clamp(min=0), reduction="none")
        # Overshooting either end of the scale is free (equation 4.5), so that the network dares to reach it.
        overshoot = ((true_level == 0) & (level < 0)) | ((true_level == 10) & (level > 10))
        level_error = (level - true_level).abs() * ~overshoot
        return (2 * entropy * (artifact >= 0) + 0.5 * level_error * (true_level >= 0)).mean()

    def measure(
        self, networks: MotionNetworks, cases: Sequence[Case], count: int, rng: np.random.Generator
    ) -> dict[str, float]:
        """As in the dissertation: classes of the piecewise model, and levels of the orthogonal one."""
        samples = self.draw(cases, count, rng)
        probability, level = np.mean(networks.score(samples["section"].float().numpy()), axis=1)
        artifact, true_level, kind = samples["labels"].float().numpy().T
        figures = {
            "accuracy_percent": 100 * ((probability > 0.5) == artifact)[kind == PIECEWISE],
            "level_error": np.abs(level - true_level)[kind == ORTHOGONAL],
        }
        # A small dataset may hold no sample of a kind.
        return {name: values.mean() if len(values) else np.nan for name, values in figures.items()}
