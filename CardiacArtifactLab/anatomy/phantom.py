"""A seeded cardiac phantom that looks like coronary CT angiography."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.centerline import Centerline
from ..core.errors import require_range
from ..core.volume import Volume
from .texture import ct_noise
from .thorax import random_thorax
from .vessels import Stenosis, paint_vessels

BLUR_MM = 0.3


@dataclass(frozen=True, eq=False)
class Phantom:
    """What `make_phantom` returns: a scan without motion, and what was painted into it.

    Args:
        volume: The scan in HU.
        centerlines: The coronaries in LPS mm, the right one first.
        stenoses: The narrowings of each vessel, by its name.
        landmarks_mm: Points of the chambers in LPS mm, which correspond between hearts.

    Example:
        >>> phantom.centerlines[0].name
        'RCA'
    """

    volume: Volume
    centerlines: list[Centerline]
    stenoses: dict[str, tuple[Stenosis, ...]]
    landmarks_mm: np.ndarray | None = None


def make_phantom(
    seed: int = 0,
    *,
    size: tuple[int, int, int] = (320, 320, 176),
    spacing_mm: tuple[float, float, float] = (0.5, 0.5, 0.7),
    noise_hu: float = 18.0,
) -> Phantom:
    """Make a coronary CT angiography of a random heart, with chambers, fat, lungs, bone and diseased coronaries.

    Args:
        seed: The same seed gives the same heart.
        size: The number of voxels along x, y and z. The heart lies at the origin, in their middle.
        spacing_mm: The voxel size along x, y and z.
        noise_hu: The standard deviation of the noise.

    Returns:
        The volume with its coronaries.

    Example:
        >>> cal.make_phantom(seed=1, size=(64, 64, 16)).volume.array.shape
        (16, 64, 64)
    """
    require_range("The seed", seed, 0, 2**63)
    require_range("The noise in HU", noise_hu, 0, 500)
    rng = np.random.default_rng(seed)
    thorax = random_thorax(rng)
    spacing, tissues = np.array(spacing_mm), thorax.tissues
    origin_mm = -(np.array(size) - 1) / 2 * spacing
    scale, offset = spacing / tissues.spacing_mm, tissues.to_index(origin_mm)
    array = ndimage.affine_transform(tissues.array, scale[::-1], offset[::-1], size[::-1], order=1, mode="nearest")
    volume = Volume(array, spacing, origin_mm)
    paint_vessels(volume, thorax.coronaries, thorax.blood_hu, fat_mm=0, fat_hu=thorax.fat_hu)
    array = ndimage.gaussian_filter(array, BLUR_MM / spacing[::-1])
    if noise_hu:
        array += noise_hu * ct_noise(array.shape, spacing[0], BLUR_MM + 0.1, rng)
    return Phantom(
        volume.with_array(np.rint(array).astype(np.int16)),
        [vessel.centerline.resampled(1.0) for vessel in thorax.coronaries],
        {vessel.centerline.name: vessel.stenoses for vessel in thorax.coronaries},
        thorax.landmarks_mm,
    )
