"""Removing leads and their streaks from a volume that comes without its projections.

A network estimates what the leads add to each slice. Projecting that gives the place and the values of their shadow in
every view. Whatever falls outside the shadow is taken back, so that beyond the metal only streaks through it can go.
"""

from functools import partial

import numpy as np
import torch
from scipy import ndimage, special

from ..anatomy.resampling import regridded, resample, resampled
from ..anatomy.vessels import distance_to_spheres
from ..core.changes import as_float
from ..core.parallel import on_the_pool_alone, threaded_map, threaded_steps
from ..core.progress import Progress
from ..core.volume import Volume, slab
from ..learning.inference import Networks
from .networks import CLIP_HU, IMAGE_SLICES, IMAGE_TASK, THICK_IMAGE_MODEL, THICK_MM, ArtifactNet
from .virtual_scanner import VirtualScanner, slabs

TRAINED_PIXEL_MM = (0.33, 0.8)
ON_LEAD_MM, SWEPT_MM = 4.0, 9.0
"""From a lead's curve: where the lead may lie, and where it may have passed during the scan."""
STREAKS_MM, FADING_MM = 32.0, 10.0
"""The network's streaks are read this far from a lead, and fade out over the last stretch."""
SMEAR_HU, SHADOW_PIXEL_MM, ROUNDS = 250.0, 1.2, 2
MIRRORS = [(), (1, 2), (1, 3)]
BATCH_SLICES, CONTEXT_MM = 4, 4.0


def _answers(
    image: Volume, at: slice, box: tuple[slice, slice], networks: Networks, members: list[ArtifactNet]
) -> np.ndarray:
    """The artifact in HU and the logit of a lead, as `[2, z, y, x]`: the mean over members and mirrored views."""
    answers = []
    for member in members:
        offsets = (np.arange(IMAGE_SLICES) - IMAGE_SLICES // 2) * max(round(member.step_mm / image.spacing_mm[2]), 1)
        numbers = np.clip(np.arange(at.start, at.stop)[:, None] + offsets, 0, len(image.array) - 1)
        stacks = torch.from_numpy(image.array[:, *box][numbers]).clamp(max=CLIP_HU).to(networks.device)
        answers += [member(stacks.flip(axes)).flip([axis for axis in axes if axis > 1]) for axes in MIRRORS]
    return torch.stack(answers).mean(0).transpose(0, 1).cpu().numpy()


def _estimate(
    image: Volume, at: slice, trust: np.ndarray, networks: Networks, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The artifact and the probability of a lead in the slices `at`, wherever there is any `trust`."""
    artifact_hu, probability = np.zeros((2, *trust.shape), np.float32)
    model = IMAGE_TASK if image.spacing_mm[2] < THICK_MM or networks.is_own(IMAGE_TASK) else THICK_IMAGE_MODEL

    def estimate(first: int) -> None:
        some = slice(first, min(first + BATCH_SLICES, len(trust)))
        for box in ndimage.find_objects(ndimage.label(trust[some].any(axis=0))[0]):
            # Few distinct sizes, since each is compiled anew.
            rows, columns = (slice(part.start, part.start + -(-(part.stop - part.start) // 16) * 16) for part in box)
            numbers = slice(at.start + some.start, at.start + some.stop)
            work = partial(_answers, image, numbers, (rows, columns), networks)
            streaks_hu, logits = networks.run(model, ArtifactNet, work)
            artifact_hu[some, rows, columns] = streaks_hu
            probability[some, rows, columns] = special.expit(logits)

    for number, _ in enumerate(threaded_map(estimate, range(0, len(trust), BATCH_SLICES))):
        progress(0.8 * number * BATCH_SLICES / len(trust), "Removing the leads' shadows")
    return artifact_hu, probability


def _along_shadow(
    piece: Volume, artifact_hu: np.ndarray, trust: np.ndarray, metal: np.ndarray, device: str
) -> np.ndarray:
    """The artifact as far as rays through the `metal` explain it, continued to where the network was not asked.

    Sharp metal would not survive projection and reconstruction. So only what is taken back goes through them, and that
    is smooth enough for coarse pixels.
    """
    grid = regridded(piece, [SHADOW_PIXEL_MM, SHADOW_PIXEL_MM, piece.spacing_mm[2]])
    trusted_hu = trust * artifact_hu
    known_hu, known, metal = (
        resample(piece.with_array(array), grid, -np.inf).array for array in (trusted_hu, trust, metal)
    )
    scanner = VirtualScanner(grid.with_array(known_hu), device, views=min(grid.size[:2].max(), 160))
    shaded = ndimage.maximum_filter1d(scanner.project(metal) > 1e-6, 3)
    unshaded = 1 - ndimage.uniform_filter1d(shaded.astype(np.float32), 3)
    beyond_hu = back_hu = np.zeros_like(known_hu)
    for number in range(ROUNDS):
        beyond_hu = (1 - known) * (known_hu + beyond_hu - back_hu) if number else beyond_hu
        back_hu = scanner.reconstruct(unshaded * scanner.project(known_hu + beyond_hu))
    return np.asarray(trusted_hu + resample(grid.with_array(beyond_hu - back_hu), piece, -np.inf).array)


def _trust(piece: Volume, points_mm: np.ndarray) -> np.ndarray:
    """1 near the leads of each slice, falling to 0."""
    trust, indices = np.zeros(piece.array.shape, np.float32), piece.to_index(points_mm)
    for number in range(len(trust)):
        near = indices[np.abs(indices[:, 2] - number) * piece.spacing_mm[2] < SWEPT_MM][::3] * [1, 1, 0]
        plane = slab(piece, slice(1))
        away_mm = distance_to_spheres(plane, plane.to_mm(near), np.zeros(len(near)), STREAKS_MM)
        trust[number] = np.minimum((STREAKS_MM - away_mm[0]) / FADING_MM, 1)
    return trust


def _remove(
    image: Volume, at: slice, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    piece = slab(image, at)
    trust = _trust(piece, points_mm)
    artifact_hu, probability = _estimate(image, at, trust, networks, progress)
    away_mm = distance_to_spheres(piece, points_mm, np.zeros(len(points_mm)), SWEPT_MM)
    artifact_hu += np.maximum(piece.array - CLIP_HU, 0) * (away_mm < SWEPT_MM)
    if (other := (away_mm >= SWEPT_MM) & (probability > 0.5)).any():
        # A skipped lead stays, with the tissue that it hides.
        trust *= ~ndimage.maximum_filter(other, 2 * np.rint(ON_LEAD_MM / piece.spacing_mm[::-1]).astype(int) + 1)
    metal = (away_mm < ON_LEAD_MM / 2) | (away_mm < SWEPT_MM) & (artifact_hu > SMEAR_HU)
    return -_along_shadow(piece, artifact_hu, trust, metal, device), probability * (away_mm < ON_LEAD_MM)


def _remove_on_trained_pixels(
    image: Volume, at: slice, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    pixel_mm = float(image.spacing_mm[:2].mean())
    if TRAINED_PIXEL_MM[0] <= pixel_mm <= TRAINED_PIXEL_MM[1] and np.ptp(image.spacing_mm[:2]) <= 0.1 * pixel_mm:
        return _remove(image, at, points_mm, networks, device, progress)
    trained = resampled(image, (*[np.clip(pixel_mm, 0.4, 0.7)] * 2, image.spacing_mm[2]))
    change_hu, probability = _remove(trained, at, points_mm, networks, device, progress)
    tissue_hu, change_hu, probability = (
        resample(slab(trained, at).with_array(array), slab(image, at), -np.inf).array
        for array in (trained.array[at] + change_hu, change_hu, probability)
    )
    # Resampling blurs the metal's edge, which subtracting would leave behind as a ring.
    return np.where(np.abs(change_hu) > 250, tissue_hu - image.array[at], change_hu), probability


@on_the_pool_alone()
def remove_leads(
    upright: Volume, points_mm: np.ndarray, networks: Networks, device: str, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The change in HU and the probability of a lead, for points along the leads."""
    change_hu, probability = (np.zeros(upright.array.shape, np.float32) for _ in range(2))
    apart = np.abs(np.arange(len(change_hu))[:, None] - upright.to_index(points_mm)[:, 2]).min(axis=1, initial=np.inf)
    used, margin = apart * upright.spacing_mm[2] < SWEPT_MM, 2 + round(CONTEXT_MM / upright.spacing_mm[2])

    def remove(at: slice, progress: Progress) -> None:
        first = max(at.start - margin, 0)
        image, own = as_float(slab(upright, slice(first, at.stop + margin))), slice(at.start - first, at.stop - first)
        change_hu[at], probability[at] = _remove_on_trained_pixels(image, own, points_mm, networks, device, progress)

    parts = [at for at, _ in slabs(upright, used) if used[at].any()]
    threaded_steps(remove, parts, [at.stop - at.start for at in parts], progress)
    return change_hu, probability
