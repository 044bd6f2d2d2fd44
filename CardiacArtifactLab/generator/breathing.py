"""A simulated free-breathing cone-beam scan on a Halcyon."""

from dataclasses import replace

import numpy as np

from ..anatomy.body import body_centre_mm
from ..anatomy.resampling import centred_grid, resample
from ..cbct.acquisition import scan_breathing
from ..cbct.deformation import registered_field, sliding_field
from ..cbct.results import IMAGE_SPACING_MM
from ..core.breathing import BreathingTrace, synthetic_breathing
from ..core.progress import Progress, portion
from ..core.volume import Volume
from ..ct.noise import with_photon_noise
from ..ct.reconstruction import reconstruct
from ..ct.scanners import HALCYON
from .results import Simulation
from .settings import BreathingSettings

SIZE = (256, 256, 48)
MARGIN_SLICES = 20
"""Above and below the image, for the rays of the cone and the tissue that moves in."""
CHEST_SHARE = 0.25
"""How far the chest rises, as a share of the diaphragm's travel."""


def _about_isocentre(volume: Volume, isocentre_mm: np.ndarray) -> Volume:
    """Air lies around the volume, and its end slices continue."""
    size = (*SIZE[:2], SIZE[2] + 2 * MARGIN_SLICES)
    placed = resample(volume, grid := centred_grid(size, IMAGE_SPACING_MM, isocentre_mm))
    corners_mm = volume.to_mm(np.argwhere(np.ones((2, 2, 2))) * volume.size - 0.5)
    for axis in range(2):
        at_mm = grid.origin_mm[axis] + np.arange(size[axis]) * IMAGE_SPACING_MM[axis]
        np.moveaxis(placed.array, 2 - axis, 0)[
            (at_mm < corners_mm[:, axis].min()) | (at_mm > corners_mm[:, axis].max())
        ] = -1000
    return centred_grid(size, IMAGE_SPACING_MM).with_array(np.maximum(placed.array, -1000))


def simulate_breathing(
    exhale: Volume,
    inhale: Volume | None,
    trace: BreathingTrace | None,
    settings: BreathingSettings,
    rng: np.random.Generator,
    device: str,
    progress: Progress,
) -> Simulation:
    trace = trace or synthetic_breathing(settings.scan_time_s + 30, settings.period_s, seed=int(rng.integers(2**31)))
    geometry = replace(HALCYON, rotation_time_s=settings.scan_time_s).circular()
    assert geometry.times_s is not None
    depths = settings.scale * trace.depth(
        geometry.times_s + settings.start * max(np.ptp(trace.times_s) - settings.scan_time_s, 0)
    )
    isocentre_mm = body_centre_mm(exhale) + np.array([0, 0, settings.shift_mm])
    still = _about_isocentre(exhale, isocentre_mm)
    if inhale is None:
        field_mm = sliding_field(still, settings.diaphragm_mm, CHEST_SHARE * settings.diaphragm_mm)
    else:
        field_mm = registered_field(still, _about_isocentre(inhale, isocentre_mm), portion(progress, 0, 0.2))
    scan, *truths = scan_breathing(still, field_mm, depths, geometry, 0.8, device, portion(progress, 0.2, 0.7))
    if settings.photons:
        scan = replace(scan, projections=with_photon_noise(scan.read(slice(None)), settings.photons, rng))
    image = reconstruct(
        scan,
        method=settings.method,
        size=SIZE,
        spacing=IMAGE_SPACING_MM,
        device=device,
        progress=portion(progress, 0.7, 1),
    )
    grid = centred_grid(SIZE, IMAGE_SPACING_MM, isocentre_mm)
    average, at_mean = (grid.with_array(truth.array[MARGIN_SLICES:-MARGIN_SLICES]) for truth in truths)
    table = [
        {"time_s": time_s, "depth": depth}
        for time_s, depth in zip(geometry.times_s.tolist(), depths.tolist(), strict=True)
    ]
    return Simulation(
        grid.with_array(image.array),
        average,
        {"average-amplitude": at_mean},
        table=table,
        scan=scan,
        isocentre_mm=tuple(isocentre_mm.tolist()),
    )
