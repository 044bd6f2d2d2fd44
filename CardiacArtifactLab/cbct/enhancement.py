"""What the networks change in a cone-beam volume, and which volumes they leave alone."""

from functools import partial

import numpy as np
import torch
from monai.inferers import sliding_window_inference
from scipy import ndimage

from ..anatomy.body import body_mask
from ..anatomy.resampling import resample, resampled
from ..core.errors import InputError
from ..core.progress import Progress, portion
from ..core.scan import Scan
from ..core.volume import AIR_HU, Volume, crop_around
from ..ct.backends import choose_backend
from ..ct.fdk import Fdk
from ..learning.inference import Networks
from .networks import RELEASED_WINDOW, SPACING_MM, TASK_OF_DOMAIN, CbctNet
from .pooling import POOLED_SHAPE, pooled_geometry, pooled_projections
from .results import IMAGE_SPACING_MM

MARGIN_MM, OVERLAP, WINDOW_SLICES = 24.0, 0.75, 24
SHARPENING = (-0.2, 1.4, -0.2)
"""Undoes, along one axis, the blur of resampling to the networks' grid and back."""
LUNG_SHARE, CHEST_MM = 0.08, 120.0
"""The least share of lung in this much of a chest. A usual chest has a third, and an abdomen only its lung bases."""
SOFT_TISSUE_HU, LUNG_HU, SPOT_HU = (-200, 250), -450.0, 60.0
LIFT = 0.2
"""Of a spot's smoothed height. That is about the 8 % of an 8 mm nodule's contrast that reconstruction blurs away."""
MIRRORS = [(), (-1,)]


class LeftAlone(Exception):
    """Says why a volume is not changed."""


def _with_cut_lungs(body: np.ndarray) -> np.ndarray:
    """A lung that the field of view cuts open still lies between the front and the back of the body."""
    return body | np.maximum.accumulate(body, 1) & np.maximum.accumulate(body[:, ::-1], 1)[:, ::-1]


def _strangeness(image_hu: np.ndarray, body: np.ndarray) -> str:
    """Why the shipped networks do not know such a volume, if they do not."""
    tissue_hu = float(np.median(image_hu[body & (image_hu > -400)]))
    if not SOFT_TISSUE_HU[0] < tissue_hu < SOFT_TISSUE_HU[1]:
        return f"Soft tissue reads {tissue_hu:.0f} HU, and the shipped network knows only calibrated values"
    # Opening leaves the lungs, and takes away the sinuses, the windpipe and most gas in the bowel.
    lungs = ndimage.binary_opening(body & (image_hu < -500), np.ones((1, 5, 5)))
    slices = round(CHEST_MM / IMAGE_SPACING_MM[2])
    lung_voxels, body_voxels = (np.convolve(mask.sum(axis=(1, 2)), np.ones(slices), "valid") for mask in (lungs, body))
    if lung_voxels.max() < LUNG_SHARE * body_voxels[lung_voxels.argmax()] or not lungs.any():
        return "The volume shows little or no lung, and the shipped network knows only chests"
    return ""


def _enhance(
    member: CbctNet, image_hu: torch.Tensor, truth: int, progress: Progress
) -> tuple[torch.Tensor, list[float]]:
    """VE-Net on overlapping windows, averaged over mirrored views; and any logits of breathing in them."""
    shape, logits = tuple(image_hu.shape), []
    size = RELEASED_WINDOW if member.chest is None else (min(max(shape[0], 16), WINDOW_SLICES), *shape[1:])
    lacking = np.maximum(np.subtract(size, shape), 0)
    margins = np.column_stack([lacking // 2, lacking - lacking // 2])
    mirrored = np.pad(image_hu.cpu().numpy(), margins * [[1], [0], [0]], mode="symmetric")
    padded = torch.from_numpy(np.pad(mirrored, margins * [[0], [1], [1]], constant_values=AIR_HU)).to(image_hu.device)
    total, done = np.prod(np.ceil((np.divide(padded.shape, size) - OVERLAP) / (1 - OVERLAP))), 0

    def predict(window: torch.Tensor) -> torch.Tensor:
        nonlocal done
        progress(min(done / total, 1), "Reducing the artifacts")
        done += 1
        views, judged = member(torch.cat([window[:, 0].flip(axes) for axes in MIRRORS]))
        logits.extend([] if judged is None else [float(judged.mean())])
        back = [view.flip(axes) for view, axes in zip(views[:, truth], MIRRORS, strict=True)]
        return torch.stack(back).mean(0)[None, None]

    enhanced: torch.Tensor = sliding_window_inference(
        padded[None, None], size, 1, predict, OVERLAP, "gaussian", sigma_scale=0.25
    )
    z, y, x = (slice(first, first + count) for first, count in zip(margins[:, 0], shape, strict=True))
    return enhanced[0, 0, z, y, x], logits


def _sparing_nodules(change_hu: np.ndarray, image_hu: np.ndarray) -> np.ndarray:
    """A lone spot in the lung does not lose contrast, since to the networks a smeared nodule is much like a streak."""
    away = np.hypot(*(np.indices((7, 7)) - 3))[None]
    ring, smooth_hu = (away > 2.2) & (away < 3.2), ndimage.gaussian_filter(image_hu, (0, 0.6, 0.6))
    rim_hu = ndimage.percentile_filter(smooth_hu, 60, footprint=ring)
    spots = (rim_hu < LUNG_HU) & (smooth_hu - rim_hu > SPOT_HU)
    spots &= smooth_hu == ndimage.maximum_filter(smooth_hu, (1, 3, 3))
    cores = ndimage.binary_dilation(spots, away < 1.5)
    around_hu = ndimage.median_filter(change_hu, footprint=ring) + LIFT * (smooth_hu - rim_hu)
    return np.where(cores, np.maximum(change_hu, around_hu), change_hu)


def _estimate(
    image: Volume,
    scan: Scan | None,
    truth: int,
    networks: Networks,
    device: str,
    progress: Progress,
    members: list[CbctNet],
) -> tuple[np.ndarray, list[float]]:
    estimates, logits = [], []
    for number, member in enumerate(members):
        image_hu = torch.from_numpy(np.ascontiguousarray(image.array)).to(networks.device)
        if scan is not None and member.projection is not None:
            fdk = Fdk(pooled_geometry(scan.geometry, POOLED_SHAPE), image, choose_backend(device))
            projections = torch.from_numpy(pooled_projections(scan, POOLED_SHAPE)).to(image_hu)
            image_hu = image_hu + member.projection_change_hu(projections, fdk, scan.water_per_mm)
        if member.volume is not None or member.chest is not None:
            share = portion(progress, number / len(members), (number + 1) / len(members))
            image_hu, judged = _enhance(member, image_hu, truth, share)
            logits += judged
        estimates.append(image_hu)
    return torch.stack(estimates).mean(0).cpu().numpy(), logits


def network_change_hu(
    upright: Volume, scan: Scan | None, truth: int, domain: str, networks: Networks, device: str, progress: Progress
) -> np.ndarray:
    """For float voxels whose padding is air. Raises `LeftAlone` for a scan without breathing, or of an unknown kind."""
    usual = resampled(upright, IMAGE_SPACING_MM)
    if not (body := _with_cut_lungs(body_mask(usual.array))).any():
        raise InputError("The volume holds no body: nothing of any size is above -400 HU. Give a cone-beam CT in HU.")
    if (strange := _strangeness(usual.array, body)) and not networks.is_own(TASK_OF_DOMAIN[domain]):
        raise LeftAlone(f"{strange}, so nothing was changed.")
    corners = np.array([np.flatnonzero(body.any(axis=axes))[[0, -1]] for axes in ((0, 1), (0, 2), (1, 2))]).T
    image = crop_around(resampled(upright, SPACING_MM), usual.to_mm(corners), MARGIN_MM)

    def estimate(task: str, chosen: Networks, share: Progress) -> tuple[np.ndarray, list[float]]:
        return chosen.run(task, CbctNet, partial(_estimate, image, scan, truth, chosen, device, share))

    estimate_hu, logits = estimate(TASK_OF_DOMAIN[domain], networks, portion(progress, 0, 0.9))
    if not (logits or strange):
        # The paper's networks do not judge, so the shipped one does it for them.
        logits = estimate(TASK_OF_DOMAIN["volume"], Networks(None, networks.device.type), portion(progress, 0.9, 1))[1]
    # The same breaths reach every slice, but the apex of a long scan hardly shows them.
    if logits and np.percentile(logits, 75) < 0:
        raise LeftAlone("No breathing artifact was found, so nothing was changed.")
    change_hu = estimate_hu - image.array
    for axis in range(3):
        change_hu = ndimage.correlate1d(change_hu, SHARPENING, axis)
    # The couch and the air stay as they were measured.
    near_body = ndimage.gaussian_filter(
        ndimage.maximum_filter(body, (3, 9, 9)).astype(np.float32), (0, 1, 1), truncate=2
    )
    change_hu = resample(image.with_array(_sparing_nodules(change_hu, image.array)), upright, -np.inf).array
    return np.multiply(change_hu, resample(usual.with_array(near_body), upright).array, out=change_hu)
