"""Undoing a motion field in the image.

Each wedge of a slice's spectrum was measured at one moment. The image is split into such wedges, each is moved back by
that moment's displacement, and they are added up again. The field may vary from voxel to voxel, so there are no tiles.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import make_interp_spline

from ...core.parallel import threaded_map
from ...core.progress import Progress
from ...core.volume import Volume
from ..results import Shot
from .field import MotionField, freedom_at, time_terms
from .lattice import distance_mm, fade, lattice_mm, strides_of, upsample
from .spectrum import measured_at
from .warping import add_warped, interpolation_values, wanted_cells

LATTICE_MM = 4.0
SLAB_MM = 20.0
CONTEXT_MM = 12.0
TAPER_MM = 6.0
FADE_MM = 10.0
TAPS = np.arange(-1, 3)
DAMPING = 0.15
FAINTEST_TAP = 0.02
MOST_WEDGES = 48
FINE_TIMES = np.linspace(-0.5, 0.5, 129)


@cache
def _seam_taps() -> np.ndarray:
    """For shares of 1/2 to 1, the gains `[share, tap]` that best undo the blend of the scan's two ends.

    Tap 0 follows a direction's own end of the path, tap 1 the other end, and the outer ones cancel their echoes.
    """
    phases, shares = np.linspace(0, np.pi, 33), np.linspace(0.5, 1, 51)
    blend = shares + (1 - shares) * np.exp(-1j * phases)[:, None]
    wiener = blend.conj() * (1 + DAMPING) / (np.abs(blend) ** 2 + DAMPING)
    # Where both ends lie alike the gain must be exact, or flat regions would change.
    worth = (1 + 0.3 / (phases + 0.003))[:, None]
    design, wanted = np.exp(1j * np.outer(phases, TAPS)) * worth, wiener * worth
    design, wanted = (np.vstack([part.real, part.imag]) for part in (design, wanted))
    return np.linalg.lstsq(design, wanted, rcond=None)[0].T


def _moments(terms_mm: np.ndarray, shot: Shot, step_mm: float) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Wedges so narrow that the fastest paths of `terms_mm[term, 3, point]` move about `step_mm` within one.

    Each is its window over `FINE_TIMES`, and for each tap a gain and the amounts of the terms.
    """
    times = FINE_TIMES * 0.9999 / shot.tubes
    both, share = measured_at(times, 0.0, shot.overscan_deg, shot.tubes)
    own, other = time_terms(both, shot.tubes)
    some_mm = terms_mm[..., :: terms_mm.shape[2] // 200 + 1]
    steps_mm = np.percentile(np.linalg.norm(np.tensordot(np.diff(own, axis=0), some_mm, 1), axis=1), 97, axis=1)
    along = np.concatenate([[0], np.cumsum(steps_mm / step_mm + 3 * np.abs(np.diff(share)) + 0.02)])
    along *= (count := min(int(np.ceil(along[-1])), MOST_WEDGES)) / along[-1]
    knots = [number for number in range(count + 1) if np.abs(along - number).min() < 1]
    # Blending neighbouring wedges linearly would blur the image by their step.
    windows = make_interp_spline(knots, np.eye(len(knots)), min(3, len(knots) - 1))(along).T.astype(np.float32)
    gains, moments = _seam_taps()[np.rint((share - 0.5) * 100).astype(int)], []
    for knot, window in zip(knots, windows, strict=True):
        mean_gains = np.average(gains, axis=0, weights=np.maximum(1 - np.abs(along - knot), 0))
        used = (np.abs(mean_gains) > FAINTEST_TAP) | (TAPS == 0)
        own_end, other_end = (np.array([np.interp(knot, along, t) for t in end.T]) for end in (own, other))
        amounts = own_end + TAPS[used, None] * (other_end - own_end)
        moments.append((window, mean_gains[used] / mean_gains[used].sum(), amounts))
    return moments


def _wedge_bins(slab: Volume, shape: list[int], shot: Shot) -> np.ndarray:
    """For each bin of the slices' spectra, the index in `FINE_TIMES` of when it was measured."""
    kx, ky = fft.rfftfreq(shape[1], slab.spacing_mm[0]), fft.fftfreq(shape[0], slab.spacing_mm[1])
    heights_mm = slab.origin_mm[2] + slab.spacing_mm[2] * np.arange(len(slab.array) if shot.turn_deg_per_mm else 1)
    turns = np.arctan2(ky[:, None], kx) / np.pi - shot.view_angles_deg(heights_mm)[:, None, None] / 180
    return np.rint((turns * shot.tubes + 0.5) % 1 * (len(FINE_TIMES) - 1)).astype(np.intp)


def continued(array: np.ndarray, shape: list[int]) -> np.ndarray:
    """The slices with each edge fading into the opposite one, so that wrapping around casts no streaks."""
    padded = np.pad(array, [(0, 0), *((0, n - m) for n, m in zip(shape, array.shape[1:], strict=True))])
    for axis, count in ((1, array.shape[1]), (2, array.shape[2])):
        lines = np.moveaxis(padded, axis, -1)
        late = fade(np.arange(lines.shape[-1] - count, 0, -1), 0, lines.shape[-1] - count + 1).astype(np.float32)
        lines[..., count:] = lines[..., count - 1, None] * (1 - late) + lines[..., :1] * late
    return padded


def _slab_change(
    slab: Volume, core: slice, shot: Shot, terms_mm: np.ndarray, weight: np.ndarray, cell: int, step_mm: float
) -> np.ndarray:
    """What compensation adds to the `core` slices, for terms and a weight at every `cell` voxels of these."""
    height, width = slab.array.shape[1:]
    shape = [fft.next_fast_len(n + round(2 * TAPER_MM / slab.spacing_mm[0]), real=True) for n in (height, width)]
    spectrum = fft.rfft2(continued(interpolation_values(slab.array), shape))
    bins, wanted = _wedge_bins(slab, shape, shot), wanted_cells(weight)
    terms = terms_mm / slab.spacing_mm.astype(np.float32)[:, None, None, None]
    total, wedge = -slab.array[core], np.empty(slab.array.shape, np.float32)
    for window, gains, amounts in _moments(terms_mm[:, :, weight >= weight.max() / 2], shot, step_mm):
        # A slice at a time stays in the cache.
        for plane, whole, share in zip(wedge, spectrum, np.broadcast_to(window[bins], spectrum.shape), strict=True):
            lines = fft.ifft(whole * share, axis=0, overwrite_x=True)[:height]
            plane[:] = fft.irfft(lines, shape[1])[:, :width]
        for gain, shifts in zip(gains, np.tensordot(amounts.astype(np.float32), terms, 1), strict=True):
            add_warped(total, wedge, core.start, shifts, cell, wanted, gain)
    return total * upsample(np.concatenate([weight, weight[-1:]]), total.shape, (1, cell, cell))


def compensation_change(
    stack: Volume,
    shot: Shot,
    field: MotionField,
    points_mm: np.ndarray,
    reach_mm: float,
    step_mm: float,
    progress: Progress,
) -> np.ndarray:
    """What undoing the field adds to one shot's slices. It fades out over the last 10 mm of `reach_mm` from the
    points. A smaller `step_mm` uses more wedges, and leaves less blur."""
    slice_stride, cell, _ = strides_of(stack, LATTICE_MM)
    lattice, count, slice_mm = lattice_mm(stack, (slice_stride, cell, cell)), len(stack.array), stack.spacing_mm[2]
    weight = fade(distance_mm(lattice, points_mm, reach_mm), reach_mm - FADE_MM, reach_mm)
    weight *= ndimage.maximum_filter(freedom_at(field.freedom, lattice), (1, 3, 3)) > 0
    weight, terms_mm = (upsample(values, [count], [slice_stride]) for values in (weight, field.on_lattice(lattice)))
    change_hu = np.zeros(stack.array.shape, np.float32)
    slabs = [
        slice(part[0], part[-1] + 1)
        for part in np.array_split(
            np.arange(count),
            min(2 * max(round(count * slice_mm / SLAB_MM / 2), 1), count) if count * slice_mm > SLAB_MM else 1,
        )
        if weight[part].any()
    ]

    def work(core: slice) -> None:
        context = round(CONTEXT_MM / LATTICE_MM)
        rows, columns = (
            slice(max(used[0] - context, 0), used[-1] + context + 1)
            for used in (np.flatnonzero(weight[core].any(axis=(0, axis))) for axis in (2, 1))
        )
        here_mm, here_weight = terms_mm[:, :, core, rows, columns], weight[core, rows, columns]
        ends = time_terms(np.array([-0.6, -0.3, 0.3, 0.6]) / shot.tubes, shot.tubes)
        margin = int(np.abs(ends @ here_mm[:, 2, here_weight > 0]).max() / slice_mm) + 2
        first = max(core.start - margin, 0)
        box = tuple(
            slice(p.start * cell, (p.start + n - 1) * cell)
            for p, n in zip((rows, columns), here_weight.shape[1:], strict=True)
        )
        origin_mm = stack.to_mm([box[1].start, box[0].start, first])
        slab = Volume(stack.array[first : core.stop + margin, *box], stack.spacing_mm, origin_mm)
        inner = slice(core.start - first, core.stop - first)
        change_hu[core, *box] = _slab_change(slab, inner, shot, here_mm, here_weight, cell, step_mm)

    for number, _ in enumerate(threaded_map(work, slabs)):
        progress((number + 1) / len(slabs), "Compensating")
    return change_hu
