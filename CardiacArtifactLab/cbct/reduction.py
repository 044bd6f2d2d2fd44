"""Reducing breathing artifacts in a cone-beam volume or scan."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from monai.inferers import sliding_window_inference
from scipy import ndimage

from ..anatomy.body import body_mask
from ..anatomy.resampling import regridded, resample
from ..core.changes import as_float, plus_change
from ..core.devices import projector_device
from ..core.errors import InputError, require_choice, warn
from ..core.files import FilePath
from ..core.padding import padding_of
from ..core.progress import Progress, portion, silent
from ..core.scan import Scan
from ..core.volume import AIR_HU, Volume, crop_around, reorient, require_hounsfield
from ..ct.backends import choose_backend
from ..ct.fdk import Fdk
from ..ct.reconstruction import reconstruct
from ..ct.redundancy import is_full_turn, is_half_fan
from ..learning.inference import Networks
from .acquisition import IMAGE_SPACING_MM
from .networks import SPACING_MM, TASK_OF_DOMAIN, WINDOW, CbctNet
from .pooling import POOLED_SHAPE, pooled_geometry, pooled_projections
from .results import DOMAINS, METHODS, TRUTHS, CbctReduction

MARGIN_MM, OVERLAP = 24.0, 0.75
SHARPENING = (-0.2, 1.4, -0.2)
"""Undoes, along one axis, the blur of resampling to the networks' grid and back."""
CALM_HU, MOVING_HU = 13.0, 23.0
"""The RMS change that the networks make even to a motion-free body, and that from which all of it is applied."""
LUNG_HU = -550.0
MIRRORS = [(), (-1,)]


def _enhance(member: CbctNet, image_hu: torch.Tensor, truth: int, progress: Progress) -> torch.Tensor:
    """VE-Net on overlapping windows, averaged over mirrored views."""
    shape = tuple(image_hu.shape)
    lacking = np.maximum(np.subtract(WINDOW, shape), 0)
    margins = np.column_stack([lacking // 2, lacking - lacking // 2])
    mirrored = np.pad(image_hu.cpu().numpy(), margins * [[1], [0], [0]], mode="symmetric")
    padded = torch.from_numpy(np.pad(mirrored, margins * [[0], [1], [1]], constant_values=AIR_HU)).to(image_hu.device)
    total, done = np.prod(np.ceil((np.divide(padded.shape, WINDOW) - OVERLAP) / (1 - OVERLAP))), 0

    def predict(window: torch.Tensor) -> torch.Tensor:
        nonlocal done
        progress(min(done / total, 1), "Reducing the artifacts")
        done += 1
        views = member(torch.cat([window[:, 0].flip(axes) for axes in MIRRORS]))[:, truth]
        return torch.stack([view.flip(axes) for view, axes in zip(views, MIRRORS, strict=True)]).mean(0)[None, None]

    enhanced: torch.Tensor = sliding_window_inference(
        padded[None, None], WINDOW, 1, predict, OVERLAP, "gaussian", sigma_scale=0.25
    )
    z, y, x = (slice(first, first + count) for first, count in zip(margins[:, 0], shape, strict=True))
    return enhanced[0, 0, z, y, x]


def _sparing_nodules(change_hu: np.ndarray, image_hu: np.ndarray) -> np.ndarray:
    """Inside the lungs only the broad part of a change: the networks take a moving nodule's smear for an artifact."""
    lungs = ndimage.minimum_filter(ndimage.grey_opening(image_hu, (1, 4, 4)) < LUNG_HU, (1, 3, 3)).astype(np.float32)
    sums_hu, weights = (ndimage.gaussian_filter(values, (0.5, 2, 2)) for values in (change_hu * lungs, lungs))
    return np.asarray(change_hu + ndimage.uniform_filter(lungs, (1, 3, 3)) * (sums_hu / (weights + 1e-3) - change_hu))


def _estimate(
    image: Volume,
    scan: Scan | None,
    truth: int,
    networks: Networks,
    device: str,
    progress: Progress,
    members: list[CbctNet],
) -> np.ndarray:
    estimates = []
    for number, member in enumerate(members):
        image_hu = torch.from_numpy(np.ascontiguousarray(image.array)).to(networks.device)
        if scan is not None and member.projection is not None:
            fdk = Fdk(pooled_geometry(scan.geometry), image, choose_backend(device))
            image_hu = image_hu + member.projection_change_hu(
                pooled_projections(scan).to(image_hu), fdk, scan.water_per_mm
            )
        share = portion(progress, number / len(members), (number + 1) / len(members))
        estimates.append(image_hu if member.volume is None else _enhance(member, image_hu, truth, share))
    return torch.stack(estimates).mean(0).cpu().numpy()


def reduce_cbct_motion(
    source: Volume | Scan,
    *,
    truth: str = "average-volume",
    domain: str = "auto",
    method: str = "fdk",
    size: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    model: FilePath | None = None,
    device: str = "auto",
    progress: Progress = silent,
) -> CbctReduction:
    """Reduce the streaks and shading that free breathing leaves in a cone-beam CT of the chest.

    A network changes the image directly, so compare the result with the input.

    Args:
        source: A volume in HU, or a raw scan.
        truth: What to estimate: "average-volume", the mean of all breathing states, or "average-amplitude", the sharper
            and less certain state at the mean depth of breathing.
        domain: Whether networks correct the "volume", the "projection", or both ("dual"). "auto" is "dual" for the FDK
            of one half-fan turn, unless `model` has only a volume network, and otherwise "volume".
        method: For a raw scan, how to reconstruct: "fdk" or "sart-tv".
        size: For a raw scan, the number of voxels along x, y and z. By default they cover the whole scan.
        spacing: For a raw scan, the voxel size in mm along x, y and z. Without `size`, it defaults to 2 × 2 × 3.
        model: A folder written by `train`, to use instead of the shipped weights.
        device: "auto" uses a CUDA GPU if there is one. Or name "cpu", "cuda", or "mps" for Apple's GPU.
        progress: Called with the fraction done and the current step; raise `Cancelled` in it to stop.

    Returns:
        The corrected volume, with the original.

    References:
        Amirian et al., Mitigation of motion-induced artifacts in cone beam computed tomography using deep convolutional
        neural networks.

    Example:
        >>> result = cal.reduce_cbct_motion(chest, truth="average-amplitude")
        >>> cal.write_volume(result.volume, "corrected.nrrd")
    """
    require_choice("truth", truth, TRUTHS)
    require_choice("domain", domain, DOMAINS)
    require_choice("method", method, METHODS)
    networks, device, scan = (
        Networks(model, device),
        projector_device(device),
        source if isinstance(source, Scan) else None,
    )
    has_projections = (
        scan is not None
        and method == "fdk"
        and scan.geometry.shape[0] >= POOLED_SHAPE[0]
        and is_half_fan(scan.geometry)
        and is_full_turn(scan.geometry)
    )
    if domain == "auto":
        own_volume_only = networks.is_own(TASK_OF_DOMAIN["volume"]) and not networks.is_own(TASK_OF_DOMAIN["dual"])
        domain = "dual" if has_projections and not own_volume_only else "volume"
    if domain != "volume" and not has_projections:
        raise InputError(
            f"The domain {domain} needs the FDK of a raw half-fan scan of one turn, with {POOLED_SHAPE[0]} views "
            "or more. Use the domain volume."
        )
    if (domain, truth) == ("projection", "average-amplitude"):
        raise InputError("PE-Net alone estimates the average volume only. Use that truth, or the domain dual.")
    if isinstance(source, Scan):
        spacing = IMAGE_SPACING_MM if size is None and spacing is None else spacing
        source = reconstruct(
            source, method=method, size=size, spacing=spacing, device=device, progress=portion(progress, 0, 0.4)
        )
        progress = portion(progress, 0.4, 1)
    elif size is not None or spacing is not None or method != "fdk":
        raise InputError("A method and an output grid apply to a raw scan. A corrected volume keeps the input's grid.")
    require_hounsfield(source)
    upright, padding = as_float(reorient(source)), padding_of(source)
    upright.array[padding] = AIR_HU
    usual = resample(upright, regridded(upright, IMAGE_SPACING_MM))
    if not (body := body_mask(usual.array)).any():
        raise InputError("The volume holds no body: nothing of any size is above -400 HU. Give a cone-beam CT in HU.")
    if (body & (usual.array < -500)).sum() < 0.01 * body.sum():
        warn("The volume shows no lungs, and the network knows only chests. Compare the result with the input.")
    corners = np.argwhere(body)[:, ::-1]
    coarse = resample(upright, regridded(upright, SPACING_MM))
    image = crop_around(coarse, usual.to_mm([corners.min(axis=0), corners.max(axis=0)]), MARGIN_MM)
    work = partial(_estimate, image, scan, TRUTHS.index(truth), networks, device, progress)
    change_hu = networks.run(TASK_OF_DOMAIN[domain], CbctNet, work) - image.array
    for axis in range(3):
        change_hu = ndimage.correlate1d(change_hu, SHARPENING, axis)
    # The couch and the air stay as they were measured.
    near_body = ndimage.gaussian_filter(
        ndimage.maximum_filter(body, (3, 9, 9)).astype(np.float32), (0, 1, 1), truncate=2
    )
    change_hu = resample(image.with_array(_sparing_nodules(change_hu, image.array)), upright, -np.inf).array
    weights = resample(usual.with_array(near_body), upright).array
    share = np.interp(
        np.sqrt(np.square(change_hu[weights >= 0.99 * weights.max()]).mean()), (CALM_HU, MOVING_HU), (0, 1)
    )
    if not share:
        warn("No breathing artifact was found that is strong enough to reduce, so nothing was changed.")
    change_hu *= weights * np.float32(share)
    change_hu[padding] = 0
    networks.warn_if_unused()
    return CbctReduction(plus_change(source, change_hu), source, truth, domain)
