"""Metal artifact reduction by any method, on a volume or a raw scan."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.centerline import Centerline
from ..core.changes import on_grid_of, plus_change
from ..core.devices import projector_device
from ..core.errors import InputError, require_choice, warn
from ..core.files import FilePath
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import Volume, reorient, require_hounsfield, slice_thickness_mm
from ..learning.inference import Networks
from .linking import points_of
from .networks import INPAINTING_TASK, SHADOW_TASK, SegmentationNet
from .rescan import RawRescan
from .results import METHODS, SEARCHING_METHODS, MetalReduction
from .search import Search, chosen_leads, search_leads
from .treatments import Treatment

THICK_SLICE_MM = 5.0
BEYOND_LEADS_MM = 12.0
"""Only the slices this near to a lead are worked on, so that a long scan needs no more memory than a short one."""


def _method(asked: str, source: Volume | Scan, networks: Networks) -> str:
    if not isinstance(source, Scan) or asked not in ("auto", "subtract"):
        return "image" if asked == "auto" else asked
    has_values = networks.run(SHADOW_TASK, SegmentationNet, lambda members: members[0].values)
    if asked == "subtract" and not has_values:
        raise InputError(
            f"This {SHADOW_TASK} model gives no shadow values. Use the method dypar+, or the shipped model."
        )
    return "subtract" if asked == "subtract" or (has_values and not networks.is_own(INPAINTING_TASK)) else "dypar+"


def _slices_around(upright: Volume, points_mm: np.ndarray) -> slice:
    if not len(points_mm):
        return slice(0, 1)
    heights, margin = upright.to_index(points_mm)[:, 2], BEYOND_LEADS_MM / upright.spacing_mm[2]
    first = int(np.clip(heights.min() - margin, 0, len(upright.array) - 1))
    return slice(first, max(int(heights.max() + margin) + 2, first + 1))


def _require_fit_for_volume(volume: Volume, method: str, grid: Mapping[str, object]) -> None:
    if method.startswith(("dypar", "subtract")) or any(value is not None for value in grid.values()):
        raise InputError(
            "DyPAR, subtracting, a cardiac phase and an output grid need a raw scan. "
            "For a volume, use the method image."
        )
    require_hounsfield(volume)


def _warn_if_thick(slice_mm: float) -> None:
    if slice_mm > THICK_SLICE_MM + 0.01:
        warn(
            f"The slices are {slice_mm:g} mm thick, and the networks know {THICK_SLICE_MM:g} mm at most. "
            "Use thinner ones."
        )


def reduce_metal(
    source: Volume | Scan,
    *,
    method: str = "auto",
    reinsert: bool = True,
    skip_leads: Sequence[int] | None = None,
    treat_leads: Sequence[int] | None = None,
    add_leads: Sequence[Centerline] | None = None,
    phase_percent: float | None = None,
    size: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    centre_mm: Sequence[float] | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> MetalReduction:
    """Remove the streaks that moving pacemaker leads leave in a CT, and find the leads.

    Args:
        source: A volume in HU with axial slices of up to 5 mm, or a raw scan.
        method: "image" works from the volume alone, and "subtract" on the projections; "auto" takes whichever fits
            the source. "dypar+" and "dypar" are the papers' methods, and "second-pass" and "nmar" are baselines.
        reinsert: Whether to paint the leads back, where they were in the middle of the scan.
        skip_leads: The numbers, from 1, of found leads that are none and shall stay as they are.
        treat_leads: The numbers of doubtful leads that are real and shall be treated too.
        add_leads: Curves along leads that were missed, within about 3 mm of them.
        phase_percent: For a raw scan, the cardiac phase to gate at, in percent of the R-R interval.
        size: For a raw scan, the number of voxels along x, y and z. By default they cover the whole scan.
        spacing: For a raw scan, the voxel size in mm along x, y and z.
        centre_mm: For a raw scan, the middle of the volume in LPS mm.
        model: A folder written by `train`, to use instead of the shipped weights.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The corrected volume and the leads. Without a lead, the volume equals the input.

    References:
        Lossau et al., Learning Metal Artifact Reduction in Cardiac CT Images with Moving Pacemakers.

    Example:
        >>> result = cal.reduce_metal(volume)
        >>> result.message
        'No pacemaker lead was found, so nothing was changed.'
    """
    require_choice("method", method, METHODS)
    grid = {"phase_percent": phase_percent, "size": size, "spacing": spacing, "centre_mm": centre_mm}
    networks, device = Networks(model, device), projector_device(device)
    method, add = _method(method, source, networks), add_leads or []
    skip, treat = ([] if numbers is None else np.ravel(numbers).tolist() for numbers in (skip_leads, treat_leads))
    if (skip or treat or add) and method not in SEARCHING_METHODS:
        raise InputError(f"The method {method} cannot skip or add leads. Use {' or '.join(SEARCHING_METHODS)}.")
    if isinstance(source, Scan):
        raw = RawRescan(source, grid | {"device": device}, portion(progress, 0, 0.15))
        original, progress = raw.image, portion(progress, 0.15, 1)
    else:
        _require_fit_for_volume(source, method, grid)
        raw, original = None, source
    at, upright, search = slice(None), reorient(original), Search([], [], None)
    curves: list[Centerline] = []
    skipped, doubtful = curves, curves
    if method in SEARCHING_METHODS:
        searched = raw.surroundings(portion(progress, 0, 0.1)) if raw and method == "subtract" else upright
        search = search_leads(searched, networks, portion(progress, 0.1, 0.2))
        curves, skipped, doubtful = chosen_leads(search, skip, treat, add, searched)
        at, progress = _slices_around(upright, points_of(curves)), portion(progress, 0.2, 1)
    treatment = Treatment(method, reinsert, raw, networks, device)
    change_hu, probability, labels, curves = treatment.apply(upright, at, curves, progress)
    if method == "image" and curves:
        _warn_if_thick(slice_thickness_mm(original))
    networks.warn_if_unused()
    probability_map, label_map = on_grid_of(original, probability, at), on_grid_of(original, labels, at)
    del probability, labels
    corrected = raw.plus_change(change_hu, at) if raw else plus_change(original, change_hu, at)
    return MetalReduction(
        corrected,
        original,
        label_map,
        probability_map,
        curves,
        method,
        skipped=skipped,
        doubtful=doubtful,
        generator_mm=search.generator_mm,
    )
