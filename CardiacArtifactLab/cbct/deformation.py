"""How a chest deforms as it breathes in.

A field `[z, y, x, 3]` in mm says where each voxel's tissue comes from, so tissues may slide past each other.
"""

import numpy as np
import SimpleITK as sitk
import torch
from scipy import ndimage
from torch.nn import functional

from ..anatomy.body import body_mask
from ..anatomy.resampling import regridded
from ..core.progress import Progress
from ..core.volume import Volume
from ..io.itk_images import to_image

THINNEST_WALL_MM, SPINE_DEPTH_MM = 14.0, 100.0
DEMONS_LEVELS = ((4, 60), (2, 40), (1, 15))


class Warp:
    """Deforms a volume with LPS axes by multiples of one field. The result lies on `grid`, which is the field's.

    That grid covers the same box as the volume, and may be coarser.
    """

    def __init__(self, volume: Volume, field_mm: np.ndarray) -> None:
        shape, box_mm = field_mm.shape[:3], volume.size * volume.spacing_mm
        self.grid = regridded(volume, box_mm / shape[::-1])
        self._voxels = torch.from_numpy(np.ascontiguousarray(volume.array, np.float32))[None, None]
        self._here = functional.affine_grid(torch.eye(3, 4)[None], [1, 1, *shape], align_corners=False)
        self._step = torch.from_numpy(field_mm * (2 / box_mm).astype(np.float32))

    def __call__(self, depth: float) -> np.ndarray:
        source = self._here.add(self._step, alpha=depth)
        return functional.grid_sample(self._voxels, source, padding_mode="border", align_corners=False)[0, 0].numpy()


def sliding_field(volume: Volume, diaphragm_mm: float, chest_mm: float, sliding_mm: float = 6.0) -> np.ndarray:
    """The diaphragm sinks, the lungs stretch and slide along the wall within `sliding_mm`, and the chest rises."""
    stride = max(round(4 / volume.spacing_mm[0]), 1)
    array, spacing_mm = volume.array[::2, ::stride, ::stride], volume.spacing_mm[::-1] * [2, stride, stride]
    body = body_mask(volume.array[::2])[:, ::stride, ::stride]
    lungs = body & (array < -500)
    z, y, _ = np.ix_(*(np.arange(count) * step for count, step in zip(array.shape, spacing_mm, strict=True)))
    depth_mm = np.stack(
        [ndimage.distance_transform_edt(np.pad(plane, 1), spacing_mm[1:])[1:-1, 1:-1] for plane in body]
    )
    # The cavity continues below the lungs, so that the liver and stomach move with the diaphragm.
    outline = ndimage.binary_closing(np.pad(lungs.any(axis=0), 20), iterations=12)[20:-20, 20:-20]
    front_mm, back_mm = y.ravel()[np.flatnonzero(body.any(axis=(0, 2)))[[0, -1]]]
    spine = (array > 250) & (y > back_mm - SPINE_DEPTH_MM)
    cavity = (depth_mm > THINNEST_WALL_MM) & (outline if lungs.any() else True) & ~spine | lungs
    inside = ndimage.gaussian_filter(cavity.astype(np.float32), sliding_mm / spacing_mm, mode="nearest")
    heights_mm = z.ravel()[np.nonzero(lungs if lungs.any() else body)[0]]
    base_mm, apex_mm = np.percentile(heights_mm, [12, 100])
    stretch = np.clip((apex_mm - z) / max(apex_mm - base_mm, 120), 0, 1)
    forward = np.clip((back_mm - 50 - y) / max(back_mm - 50 - front_mm, 50), 0, 1)
    parts = np.broadcast_arrays(0, chest_mm * forward * (0.5 + 0.5 * stretch), diaphragm_mm * inside * stretch)
    coarse = torch.from_numpy(np.stack(parts).astype(np.float32))[None]
    return (
        functional.interpolate(coarse, volume.array.shape, mode="trilinear")[0].permute(1, 2, 3, 0).contiguous().numpy()
    )


def registered_field(exhale: Volume, inhale: Volume, progress: Progress) -> np.ndarray:
    """The field that deforms `exhale` into `inhale` on the same grid, by multi-resolution symmetric demons."""
    images = [to_image(phase.with_array(np.clip(phase.array, -1000, 400))) for phase in (inhale, exhale)]
    field = sitk.Image([1, 1, 1], sitk.sitkVectorFloat64)
    for level, (shrink, iterations) in enumerate(DEMONS_LEVELS):
        progress(level / len(DEMONS_LEVELS), "Registering the phases")
        fixed, moving = (sitk.BinShrink(image, [shrink] * 3) for image in images)
        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfIterations(iterations)
        demons.SetStandardDeviations(1.3)
        field = demons.Execute(fixed, moving, sitk.Resample(field, fixed, useNearestNeighborExtrapolator=True))
    return np.asarray(sitk.GetArrayFromImage(field), np.float32)
