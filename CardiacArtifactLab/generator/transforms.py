"""The motion and lead models as MONAI dictionary transforms, for augmenting any training."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from monai.data import MetaTensor
from monai.transforms import MapTransform, RandomizableTransform

from ..core.centerline import RAS_TO_LPS, Centerline, runs_of
from ..core.errors import InputError
from ..core.volume import Volume
from ..io.centerlines import read_centerlines
from .leads import LeadsOutside
from .simulation import simulate


def _volume(image: Any) -> Volume:
    if not isinstance(image, MetaTensor) or image.ndim != 4 or len(image) != 1:
        raise InputError(
            "The image is not a MetaTensor with one channel. Put LoadImaged and EnsureChannelFirstd first."
        )
    affine = image.affine.numpy()[:3] * (1 if image.meta.get("space") == "LPS" else RAS_TO_LPS[:, None])
    spacing_mm = np.linalg.norm(affine[:, :3], axis=0)
    return Volume(image.as_tensor()[0].cpu().numpy().T, spacing_mm, affine[:, 3], affine[:, :3] / spacing_mm)


def _like(image: MetaTensor, volume: Volume) -> MetaTensor:
    voxels = torch.from_numpy(np.ascontiguousarray(volume.array.T))[None].to(image.device)
    return MetaTensor(voxels, meta=dict(image.meta), applied_operations=list(image.applied_operations))


def _within(volume: Volume, lines: Any) -> list[Centerline]:
    """The stretches in a volume, which may be a patch that was cropped at random."""
    lines = [line.resampled(1.0) for line in (lines if isinstance(lines, list | tuple) else read_centerlines(lines))]
    return [
        Centerline(line.name, line.points_mm[run])
        for line in lines
        for run in runs_of(volume.is_measured(line.points_mm))
    ]


class _RandSimulationd(RandomizableTransform, MapTransform):
    kind: str

    def __init__(
        self, keys: Any, prob: float, centerlines_key: str | None, label_key: str | None, settings: dict[str, Any]
    ) -> None:
        MapTransform.__init__(self, keys)
        RandomizableTransform.__init__(self, prob)
        self._centerlines_key, self._label_key, self._settings = centerlines_key, label_key, settings

    def __call__(self, data: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        result = dict(data)
        self.randomize(None)
        seed, lines = int(self.R.randint(2**31 - 1)), result[self._centerlines_key] if self._centerlines_key else []
        for key in self.key_iterator(result):
            image, volume = result[key], _volume(result[key])
            label = volume.with_array(np.zeros(volume.array.shape, np.uint8))
            if self._do_transform and ((inside := _within(volume, lines)) or not self._centerlines_key):
                with suppress(LeadsOutside):
                    made = simulate(self.kind, volume, seed=seed, centerlines=inside, device="cpu", **self._settings)
                    result[key], label = _like(image, made.volume), made.labels.get("leads", label)
            if self._label_key:
                result[self._label_key] = _like(image, label)
        return result


class RandCoronaryMotiond(_RandSimulationd):
    """A MONAI dictionary transform that adds random coronary motion.

    Args:
        keys: The images to change. Each is a `MetaTensor` in HU with one channel.
        centerlines_key: The entry that holds a centerline file, or a list of `Centerline`.
        prob: The probability, 0 to 1, that an item is changed.
        **settings: Those of `simulate("motion")` to hold fixed. The others are drawn for each item.

    Example:
        >>> add_motion = cal.RandCoronaryMotiond("image", centerlines_key="centerlines", prob=0.3, strength=6)
    """

    kind = "motion"

    def __init__(self, keys: Any, centerlines_key: str = "centerlines", prob: float = 0.5, **settings: Any) -> None:
        super().__init__(keys, prob, centerlines_key, None, settings)


class RandPacemakerLeadsd(_RandSimulationd):
    """A MONAI dictionary transform that adds random beating pacemaker leads to a chest CT.

    Args:
        keys: The images to change. Each is a `MetaTensor` in HU with one channel.
        label_key: The entry that receives the mask of the leads, which is empty when none are added.
        prob: The probability, 0 to 1, that an item is changed.
        **settings: Those of `simulate("leads")` to hold fixed. The others are drawn for each item.

    Example:
        >>> add_leads = cal.RandPacemakerLeadsd("image", label_key="leads", prob=0.2, coil=True)
    """

    kind = "leads"

    def __init__(self, keys: Any, label_key: str | None = None, prob: float = 0.5, **settings: Any) -> None:
        super().__init__(keys, prob, None, label_key, settings)
