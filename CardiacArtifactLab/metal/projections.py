"""The methods that change a raw scan: subtracting the leads' shadows, or filling them as DyPAR and DyPAR+ do."""

from itertools import islice

import numpy as np

from ..anatomy.resampling import regridded
from ..anatomy.vessels import distance_to_spheres
from ..core.progress import Progress, portion
from ..core.scan import WATER_PER_MM
from ..core.volume import Volume, slab
from ..ct.backends import choose_backend
from ..ct.operators import Projector
from ..learning.inference import Networks
from .image_only import remove_leads
from .linking import lead_courses
from .modeling import model_leads
from .networks import FILLING_THRESHOLD, SHADOW_THRESHOLD, SHADOW_UNIT
from .rescan import VIEWS_PER_CHUNK, PatchedProjections, RawRescan
from .shadows import Shadows, fill_shadows, largest_components, shadow_maps

SWEPT_MM, TUBE_VOXEL_MM = 12.0, 4.0
"""How far a lead may stray from its curve in the views that are used."""
FAINTEST_SHADOW, BLOOD_HU = 0.05, 200.0


def swept_tubes(points_mm: np.ndarray) -> Volume:
    """1 wherever the leads may pass."""
    corners_mm = np.array([points_mm.min(axis=0), points_mm.max(axis=0)]) + [[-SWEPT_MM], [SWEPT_MM]]
    box = Volume(np.zeros((1, 1, 1)), np.ptp(corners_mm, axis=0), corners_mm.mean(axis=0))
    grid = regridded(box, [TUBE_VOXEL_MM] * 3)
    away_mm = distance_to_spheres(grid, points_mm, np.zeros(len(points_mm)), SWEPT_MM)
    return grid.with_array((away_mm < SWEPT_MM).astype(np.float32))


def _predicted(
    raw: RawRescan, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[PatchedProjections, Shadows]:
    """The scan less the predicted values, and their rays. Only rays near the points count, so other metal stays."""
    scan, tubes, backend = raw.scan, swept_tubes(points_mm), choose_backend(device)
    patched, likely, unit = PatchedProjections(scan), {}, SHADOW_UNIT * scan.water_per_mm / WATER_PER_MM
    radius_mm = np.hypot(*points_mm.T[:2]).max() + SWEPT_MM
    maps = shadow_maps(scan, raw.needed, networks, progress, radius_mm)
    while some := dict(islice(maps, VIEWS_PER_CHUNK)):
        chords_mm = Projector(scan.geometry.select(np.array(list(some))), tubes, backend)(tubes.array)
        for (view, (probability, values)), is_near in zip(some.items(), chords_mm > TUBE_VOXEL_MM, strict=True):
            likely[view], measured = (
                np.flatnonzero(is_near & (probability > SHADOW_THRESHOLD)),
                scan.read(slice(view, view + 1))[0],
            )
            patched.replace(
                view, is_near & (probability > FAINTEST_SHADOW), measured - unit * values.astype(np.float32)
            )
    return patched, likely


def subtract_shadows(
    raw: RawRescan, at: slice, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The change in HU and the probability of a lead, in the slices `at`.

    Predicted values err anew in each view, which makes fine streaks; the image's network leaves those out. It errs in
    turn where anatomy looks like streaks, so the mean of both estimates is better than either.
    """
    image, (patched, likely) = (
        slab(raw.image, at),
        _predicted(raw, points_mm, networks, device, portion(progress, 0, 0.55)),
    )
    leads_alone = image.with_array(BLOOD_HU - raw.change_hu(patched, portion(progress, 0.55, 0.7))[at])
    change_hu = remove_leads(image, points_mm, networks, device, portion(progress, 0.7, 0.8))[0]
    change_hu += remove_leads(leads_alone, points_mm, networks, device, portion(progress, 0.8, 0.9))[0]
    return change_hu / 2, model_leads(
        raw.scan, likely, image, raw.phase_percent, networks, device, portion(progress, 0.9, 1)
    )


def dypar(
    raw: RawRescan, plus: bool, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The change in HU and the probability of a lead."""
    likely, shadows = {}, {}
    for view, (values, *_) in shadow_maps(raw.scan, raw.needed, networks, portion(progress, 0, 0.3)):
        likely[view], shadows[view] = (
            np.flatnonzero(values > least) for least in (SHADOW_THRESHOLD, FILLING_THRESHOLD)
        )
    probability = model_leads(
        raw.scan, likely, raw.image, raw.phase_percent, networks, device, portion(progress, 0.3, 0.4)
    )
    if not lead_courses(raw.image.with_array(probability)):
        return np.zeros_like(probability), np.zeros_like(probability)
    if not plus:
        shadows = largest_components(shadows, raw.needed, raw.scan)
    patched = fill_shadows(raw.scan, shadows, networks if plus else None, portion(progress, 0.4, 0.7))
    return raw.change_hu(patched, portion(progress, 0.7, 1)), probability
