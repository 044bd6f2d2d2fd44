"""The trained motion networks, applied to NumPy patches that `compress` has scaled."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from torch import nn

from ..core.files import FilePath
from ..learning.devices import choose_device
from ..learning.model_files import find_model, load_ensemble
from .networks import MotionNet, ScoreNet, ViewAngleNet
from .patches import MIRRORS, mirror_signs, mirrored

SCORE_TASK, VIEW_ANGLE_TASK, VECTOR_TASK = "motion-score", "view-angle", "motion-vectors"
BATCH_SIZE = 64


class MotionNetworks:
    """Loads each ensemble when it is first used."""

    def __init__(self, model: FilePath | None = None, device: str = "auto") -> None:
        self._model, self._device = model, choose_device(device)

    def _load(self, task: str, build: Callable[..., nn.Module]) -> list[nn.Module]:
        return load_ensemble(find_model(task, self._model), build, self._device)

    @cached_property
    def _scorers(self) -> list[nn.Module]:
        return self._load(SCORE_TASK, ScoreNet)

    @cached_property
    def _angle_finders(self) -> list[nn.Module]:
        return self._load(VIEW_ANGLE_TASK, ViewAngleNet)

    @cached_property
    def _estimators(self) -> list[nn.Module]:
        return self._load(VECTOR_TASK, MotionNet)

    def _batches(self, patches: np.ndarray) -> tuple[torch.Tensor, ...]:
        return torch.from_numpy(patches).to(self._device).split(BATCH_SIZE)

    def score(self, sections: np.ndarray, views: int = 2) -> tuple[np.ndarray, np.ndarray]:
        """Probability and level, each `[member, section]`, averaged over some mirrored views."""
        batches = self._batches(sections)
        outputs = torch.stack(
            [
                torch.cat(
                    [torch.stack([member(mirrored(b, axes)) for axes in MIRRORS[:views]]).mean(0) for b in batches]
                )
                for member in self._scorers
            ]
        ).cpu()
        return outputs[..., 0].sigmoid().numpy(), outputs[..., 1].clamp(0, 10).numpy()

    def view_angle(self, patches: np.ndarray) -> np.ndarray:
        """The output `[patch, 4]` of `ViewAngleNet`, averaged over the members."""
        batches = self._batches(patches)
        return (
            torch.stack([torch.cat([member(b) for b in batches]) for member in self._angle_finders])
            .mean(0)
            .cpu()
            .numpy()
        )

    def motion(self, slices: np.ndarray, views: int = 4) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Motion `[n, 6]` in mm, its precision matrix, and its artifact, averaged over members and mirrored views."""
        results = []
        for batch in self._batches(slices):
            answers = []
            for member in self._estimators:
                for axes in MIRRORS[:views]:
                    motion, root, artifact = (output.cpu() for output in member(mirrored(batch, axes)))
                    signs = torch.from_numpy(mirror_signs(axes)).flatten()
                    answers.append(
                        (motion.flatten(1) * signs, (root * signs).mT @ (root * signs), mirrored(artifact, axes))
                    )
            results.append([torch.stack(parts).mean(0) for parts in zip(*answers, strict=True)])
        motion_mm, precision, artifacts = (torch.cat(parts).numpy() for parts in zip(*results, strict=True))
        return motion_mm, precision, artifacts
