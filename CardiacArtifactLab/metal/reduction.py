"""Metal artifact reduction by any method, on a volume or a raw scan."""

from collections.abc import Sequence

import numpy as np

from ..core.changes import as_float, on_grid_of, plus_change
from ..core.devices import projector_device
from ..core.errors import InputError, require_choice, warn
from ..core.files import FilePath
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import Volume, reorient, require_hounsfield, slab
from ..learning.inference import Networks
from .baselines import THRESHOLDS_HU, nmar, second_pass, threshold_metal
from .finding import find_leads
from .image_only import locate_leads, remove_leads
from .modeling import model_leads
from .networks import FILLING_THRESHOLD, SHADOW_THRESHOLD
from .rescan import RawRescan, VirtualRescan
from .results import METHODS, MetalReduction
from .shadows import fill_shadows, largest_components, shadow_probabilities

THICK_SLICE_MM = 2.0
BEYOND_LEADS_MM = 25.0
"""Only the slices this near to a lead are worked on, so that a long scan needs no more memory than a short one."""


def _dypar(
    raw: RawRescan, plus: bool, phase_percent: float | None, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The change in HU and the probability of a lead."""
    likely, shadows = {}, {}
    for view, values in shadow_probabilities(raw.scan, raw.needed, networks, portion(progress, 0, 0.3)):
        likely[view], shadows[view] = (
            np.flatnonzero(values > SHADOW_THRESHOLD),
            np.flatnonzero(values > FILLING_THRESHOLD),
        )
    probability = model_leads(raw.scan, likely, raw.image, phase_percent, networks, device, portion(progress, 0.3, 0.4))
    if not find_leads(raw.image.with_array(probability)).curves:
        return np.zeros_like(probability), np.zeros_like(probability)
    if not plus:
        shadows = largest_components(shadows, raw.needed, raw.scan)
    patched = fill_shadows(raw.scan, shadows, networks if plus else None, portion(progress, 0.4, 0.7))
    return raw.change_hu(patched, portion(progress, 0.7, 1)), probability


def _slices_around(upright: Volume, points_mm: np.ndarray) -> slice:
    if not len(points_mm):
        return slice(0, 1)
    heights, margin = upright.to_index(points_mm)[:, 2], BEYOND_LEADS_MM / upright.spacing_mm[2]
    return slice(max(int(heights.min() - margin), 0), int(heights.max() + margin) + 2)


def _reinsert(change_hu: np.ndarray, image_hu: np.ndarray, probability: np.ndarray, labels: np.ndarray) -> None:
    """Paint the leads where they were in the middle of the scan, as bright as it shows them, with a soft edge."""
    if labels.any():
        lead_hu, at = np.percentile(image_hu[labels > 0], 95), np.nonzero(labels)
        change_hu[at] += np.clip(4 * probability[at] - 1.7, 0, 1) * (lead_hu - image_hu[at] - change_hu[at])


def reduce_metal(
    source: Volume | Scan,
    *,
    method: str = "auto",
    reinsert: bool = True,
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
        source: A volume in HU with thin axial slices, or a raw scan.
        method: "image" works from the volume alone, and "dypar+" on the projections; "auto" takes whichever fits the
            source. "dypar", "second-pass" and "nmar" are baselines to compare with.
        reinsert: Whether to paint the leads back, where they were in the middle of the scan.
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
    method = method if method != "auto" else "dypar+" if isinstance(source, Scan) else "image"
    rescan: RawRescan | VirtualRescan
    if isinstance(source, Scan):
        rescan = RawRescan(source, grid | {"device": device}, portion(progress, 0, 0.25))
        original, progress = rescan.image, portion(progress, 0.25, 1)
    else:
        if method.startswith("dypar") or any(value is not None for value in grid.values()):
            raise InputError(
                "DyPAR, a cardiac phase and an output grid need a raw scan. For a volume, use the method image."
            )
        require_hounsfield(source)
        original = source
    at, upright = slice(None), reorient(original)
    if method == "image":
        points_mm = locate_leads(upright, networks, portion(progress, 0, 0.3))
        at, progress = _slices_around(upright, points_mm), portion(progress, 0.3, 1)
    if original is source:
        rescan = VirtualRescan(as_float(slab(upright, at)), device)
    image = slab(upright, at) if original is not source else rescan.image
    if method in THRESHOLDS_HU:
        metal = threshold_metal(image.array, method)
        probability, labels = metal.astype(np.float32), metal.astype(np.uint8)
        change_hu = (
            (nmar if method == "nmar" else second_pass)(rescan, metal, progress) if metal.any() else 0 * probability
        )
        change_hu[metal] *= not reinsert
        curves = find_leads(image.with_array(probability)).curves
    else:
        if isinstance(rescan, RawRescan) and method != "image":
            change_hu, probability = _dypar(rescan, method == "dypar+", phase_percent, networks, device, progress)
        else:
            change_hu, probability = remove_leads(image, points_mm, networks, device, progress)
        found = find_leads(image.with_array(probability))
        labels, curves = found.labels, found.curves
        if not curves:
            change_hu[:] = 0
        elif reinsert:
            _reinsert(change_hu, image.array, probability, labels)
    if method == "image" and image.spacing_mm[2] > THICK_SLICE_MM:
        warn(
            f"The slices are {image.spacing_mm[2]:g} mm thick, and the network knows 1.6 mm at most. Use thinner ones."
        )
    networks.warn_if_unused()
    del image, rescan
    probability_map, label_map = on_grid_of(original, probability, at), on_grid_of(original, labels, at)
    del probability, labels
    if original is source:
        corrected = plus_change(original, change_hu, at)
    else:
        # A reconstruction is not clipped: below air lie dark streaks, not padding.
        corrected = original.with_array(original.array.copy())
        corrected.array[at] += change_hu
    return MetalReduction(corrected, original, label_map, probability_map, curves, method)
