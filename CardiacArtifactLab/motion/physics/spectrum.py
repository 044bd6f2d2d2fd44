"""Motion as a filter on the spectrum of a block of a short-scan image.

With view angle g, the in-plane frequency direction a was measured at t = wrap(a - g) / 180° half turns, so a
displacement d(t) multiplies the spectrum by exp(-2πi k·d(t)). At the seam, t = ±1/2, overscan blends both ends.
With two tubes, t wraps every 90°, so it runs from -1/4 to 1/4 and there are two seams.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...core.kernels import kernel

TIMES = np.linspace(-1, 1, 129)
"""The times, in half turns from the middle of the scan, at which a path `[time, 3]` gives its displacement in mm."""

DAMPING = 0.15
"""Wiener damping of the inverse: it amplifies noise at the seam by no more than 1.5."""


def polynomial_path(coefficients_mm: np.ndarray, times: np.ndarray = TIMES) -> np.ndarray:
    """The path c[0] t + c[1] t² + ... of coefficients `[..., power, 3]`."""
    return (times[:, None] ** np.arange(1, coefficients_mm.shape[-2] + 1)) @ coefficients_mm


def measured_at(
    directions: np.ndarray, view_angle_deg: float | np.ndarray, overscan_deg: float, tubes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The times `[2, ...]` of the two views that measured each direction, and the share of the first, 1/2 to 1.

    Directions and times are in half turns.
    """
    time = ((directions - view_angle_deg / 180) * tubes + 0.5) % 1 / tubes - 0.5 / tubes
    inside = np.minimum((0.5 / tubes - np.abs(time)) / max(overscan_deg / 180, 1e-3) + 0.5, 1)
    return np.stack([time, time - np.copysign(1 / tubes, time)]), np.sin(inside * np.pi / 2) ** 2


def path_at(path_mm: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The displacements `[*times.shape, term]` of a path `[time, term]`."""
    return np.stack([np.interp(times, TIMES, term) for term in path_mm.T], axis=-1)


@kernel
def _fill_filter(
    out: np.ndarray,
    frequencies: np.ndarray,
    kz_step: float,
    path_mm: np.ndarray,
    angle: float,
    blend: float,
    damping: float,
    tubes: int,
) -> None:
    """`out[kz, bin, 2]` for in-plane bins of kx, ky, direction and angular width; angles are in half turns."""
    depth, bins = out.shape[:2]
    # Each bin is a sum of two phasors, one from either end of the scan; both turn by a fixed step along kz.
    now, turn = np.zeros((4, bins), np.float32), np.zeros((4, bins), np.float32)
    for n in range(bins):
        kx, ky, direction, bin_width = frequencies[n, 0], frequencies[n, 1], frequencies[n, 2], frequencies[n, 3]
        time = direction - angle - np.floor((direction - angle) * tubes + 0.5) / tubes
        inside = (0.5 / tubes - abs(time)) / np.sqrt(bin_width**2 + blend**2) + 0.5
        weight = np.sin(inside * np.pi / 2) ** 2 if inside < 1 else 1.0
        other_time = time + 1 / tubes if time < 0 else time - 1 / tubes
        if n == 0:  # Every view measures the mean of a slice: two equal samples stand for them.
            time, other_time, weight = -0.29 / tubes, 0.29 / tubes, 0.5
        for end in range(2 if weight < 1 else 1):
            position = ((other_time if end else time) + 1) * (len(path_mm) - 1) / 2
            before = min(int(position), len(path_mm) - 2)
            late = position - before
            x = path_mm[before, 0] + late * (path_mm[before + 1, 0] - path_mm[before, 0])
            y = path_mm[before, 1] + late * (path_mm[before + 1, 1] - path_mm[before, 1])
            z = path_mm[before, 2] + late * (path_mm[before + 1, 2] - path_mm[before, 2])
            step = np.float32(-2 * np.pi * kz_step * z)
            phase = np.float32(-2 * np.pi * (kx * x + ky * y) - step * (depth // 2))
            share = 1 - weight if end else weight
            now[2 * end, n], now[2 * end + 1, n] = share * np.cos(phase), share * np.sin(phase)
            turn[2 * end, n], turn[2 * end + 1, n] = np.cos(step), np.sin(step)
    scale, floor = np.float32(1 + damping), np.float32(damping)
    for k in range(depth):
        plane = out[(k - depth // 2) % depth].reshape(-1)
        for n in range(bins):
            real, imaginary = now[0, n] + now[2, n], now[1, n] + now[3, n]
            gain = scale / (real * real + imaginary * imaginary + floor) if damping else np.float32(1)
            plane[2 * n], plane[2 * n + 1] = gain * real, (-gain if damping else gain) * imaginary
        for row in (0, 2):
            re, im, cos, sin = now[row], now[row + 1], turn[row], turn[row + 1]
            for n in range(bins):
                re[n], im[n] = re[n] * cos[n] - im[n] * sin[n], re[n] * sin[n] + im[n] * cos[n]


class BlockSpectrum:
    """Filters for float32 blocks `[z, y, x]` of one shape, whose z is the scanner's axis."""

    def __init__(self, shape: Sequence[int], spacing_mm: Sequence[float], taper_mm: float = 4.0) -> None:
        self.shape = tuple(shape)
        self.kx = fft.rfftfreq(shape[2], spacing_mm[0]).astype(np.float32)[None, :]
        self.ky = fft.fftfreq(shape[1], spacing_mm[1]).astype(np.float32)[:, None]
        self.kz = fft.fftfreq(shape[0], spacing_mm[2]).astype(np.float32)[:, None, None]
        self._kz_step = 1 / (shape[0] * float(spacing_mm[2]))
        # A frequency bin spans a range of directions, which blends the seam as overscan does.
        bin_width = 0.7 / np.pi / np.maximum(np.hypot(self.kx, self.ky) / self.kx[0, 1], 1)
        columns = np.broadcast_arrays(self.kx, self.ky, np.arctan2(self.ky, self.kx) / np.pi, bin_width)
        self._frequencies = np.stack(columns, axis=-1).reshape(-1, 4).astype(float)
        ramps = []
        for count, step_mm in zip(shape[1:], spacing_mm[1::-1], strict=True):
            from_edge_mm = (count / 2 - np.abs(np.arange(count) - (count - 1) / 2)) * step_mm
            ramps.append(np.sin(np.minimum(from_edge_mm / taper_mm, 1) * np.pi / 2) ** 2)
        self._window = np.outer(*ramps).astype(np.float32)

    def faded(self, block: np.ndarray) -> np.ndarray:
        """Each slice fading to the mean of its rim, so that wrapping around makes no edge."""
        rim = 1 - self._window
        rim_hu = np.tensordot(block, rim / rim.sum(), 2)[:, None, None]
        return block * self._window + rim_hu * rim

    def of(self, block: np.ndarray) -> np.ndarray:
        return fft.rfftn(self.faded(block))

    def image(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfftn(spectrum, self.shape)

    def slices(self, spectrum: np.ndarray, indices: Sequence[int] | np.ndarray) -> np.ndarray:
        """Some slices of `image(spectrum)`, for a fraction of the work."""
        depth = self.shape[0]
        along_z = (np.exp(2j * np.pi * np.outer(indices, range(depth)) / depth) / depth).astype(np.complex64)
        return fft.irfft2(np.tensordot(along_z, spectrum, 1), self.shape[1:])

    def _filter(
        self, path_mm: np.ndarray, view_angle_deg: float, overscan_deg: float, damping: float, tubes: int
    ) -> np.ndarray:
        out = np.empty((self.shape[0], len(self._frequencies), 2), np.float32)
        path_mm = np.ascontiguousarray(path_mm, float)
        _fill_filter(
            out, self._frequencies, self._kz_step, path_mm, view_angle_deg / 180, overscan_deg / 180, damping, tubes
        )
        return out.view(np.complex64).reshape(*self.shape[:2], -1)

    def blur(self, path_mm: np.ndarray, view_angle_deg: float, overscan_deg: float, tubes: int = 1) -> np.ndarray:
        """The filter that makes a still block look as if it had moved along the path."""
        return self._filter(path_mm, view_angle_deg, overscan_deg, 0.0, tubes)

    def deblur(self, path_mm: np.ndarray, view_angle_deg: float, overscan_deg: float, tubes: int = 1) -> np.ndarray:
        """The damped inverse of `blur`."""
        return self._filter(path_mm, view_angle_deg, overscan_deg, DAMPING, tubes)
