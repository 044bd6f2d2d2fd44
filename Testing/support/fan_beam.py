"""A slice-wise fan-beam scanner of a deforming heart: ray sums and filtered back-projection.

It shares no code with the product's spectral motion model, so it can judge that model.
"""

from itertools import cycle, pairwise

import numba
import numpy as np
from scipy import fft, ndimage

from CardiacArtifactLab.core.volume import Volume

SOURCE_DISTANCE_MM = 570.0
FRAME_TIMES = np.linspace(-0.7, 0.7, 43)


@numba.njit(fastmath=True, cache=True)
def _deform(still, field, cell, first):
    """Slices of still[y, x, z] from `first` on, moved by field[y, x, z, 3]: in voxels, every `cell` along y and x."""
    (ny, nx, depth), nz = still.shape, field.shape[2]
    out = np.empty((ny, nx, nz), np.float32)
    column = np.empty((nz, 3), np.float32)
    for j in range(ny):
        for i in range(nx):
            b, a, fb, fa = j // cell, i // cell, j % cell / cell, i % cell / cell
            for k in range(nz):
                for c in range(3):
                    low = field[b, a, k, c] * (1 - fa) + field[b, a + 1, k, c] * fa
                    high = field[b + 1, a, k, c] * (1 - fa) + field[b + 1, a + 1, k, c] * fa
                    column[k, c] = low * (1 - fb) + high * fb
            for k in range(nz):
                x = min(max(i - column[k, 0], 0), nx - 1.001)
                y = min(max(j - column[k, 1], 0), ny - 1.001)
                z = min(max(first + k - column[k, 2], 0), depth - 1.001)
                x0, y0, z0 = int(x), int(y), int(z)
                total = 0.0
                for dy in range(2):
                    for dx in range(2):
                        weight = (1 - abs(y - y0 - dy)) * (1 - abs(x - x0 - dx))
                        below = still[y0 + dy, x0 + dx, z0]
                        total += weight * (below + (z - z0) * (still[y0 + dy, x0 + dx, z0 + 1] - below))
                out[j, i, k] = total
    return out


@numba.njit(fastmath=True, cache=True)
def _add_ray_sums(sinogram, frame, angles, shares):
    size, rays = frame.shape[0], sinogram.shape[1]
    for view in range(len(angles)):
        cos, sin = np.cos(angles[view]), np.sin(angles[view])
        for ray in range(rays):
            if shares[view, ray] <= 0:
                continue
            offset, total = ray - (rays - 1) / 2, sinogram[view, ray]
            for along in range(-size // 2, size // 2):
                x, y = offset * cos - along * sin + (size - 1) / 2, offset * sin + along * cos + (size - 1) / 2
                if 0 <= x < size - 1 and 0 <= y < size - 1:
                    for dy in range(2):
                        for dx in range(2):
                            weight = np.float32(shares[view, ray] * (1 - abs(y % 1 - dy)) * (1 - abs(x % 1 - dx)))
                            line = frame[int(y) + dy, int(x) + dx]
                            for k in range(len(total)):
                                total[k] += weight * line[k]


@numba.njit(fastmath=True, cache=True)
def _back_project(filtered, angles, size):
    rays = filtered.shape[1]
    image = np.zeros((size, size, filtered.shape[2]), np.float32)
    for j in range(size):
        for view in range(len(angles)):
            cos, sin = np.cos(angles[view]), np.sin(angles[view])
            for i in range(size):
                at = (i - (size - 1) / 2) * cos + (j - (size - 1) / 2) * sin + (rays - 1) / 2
                if 0 <= at < rays - 1:
                    left, right, line, share = (
                        filtered[view, int(at)],
                        filtered[view, int(at) + 1],
                        image[j, i],
                        np.float32(at % 1),
                    )
                    for k in range(len(line)):
                        line[k] += left[k] + share * (right[k] - left[k])
    return image


def _reconstruct(sinogram, angles, weights, size):
    length = fft.next_fast_len(2 * sinogram.shape[1])
    taps = np.abs(fft.fftfreq(length, 1 / length)).round()
    ramp = fft.rfft(np.where(taps == 0, 0.25, -(taps % 2) / (np.pi * np.maximum(taps, 1)) ** 2)).real
    # A mild boost offsets the blur of three linear interpolations, as a cardiac kernel would.
    ramp *= 1 + 0.6 * np.sin(2 * np.pi * fft.rfftfreq(length)) ** 2
    filtered = fft.irfft(fft.rfft(sinogram, length, axis=1) * ramp[:, None].astype(np.float32), length, axis=1)
    scaled = filtered[:, : sinogram.shape[1]] * (weights * (angles[1] - angles[0]))[:, None, None].astype(np.float32)
    return _back_project(np.ascontiguousarray(scaled), angles, size)


def random_heartbeat(centerlines, speed_mm, rng, sudden=False, apart_mm=0.0):
    """A smooth displacement field of position and time. The first vessel is fastest: `speed_mm` a half turn.

    A `sudden` beat makes most of its move in a third of the scan. At time 0 the heart lies `apart_mm` from its place.
    """
    anchors = np.concatenate([line.resampled(30).points_mm for line in centerlines[:3]])
    swings = []
    for index, line in enumerate(centerlines[:3]):
        own = rng.normal(size=(2, 3)) * [1, 1, 0.45]
        own *= speed_mm * (1 if index == 0 else rng.uniform(0.35, 0.8)) / np.linalg.norm(own, axis=1, keepdims=True)
        swings += [own + rng.normal(0, 0.12 * speed_mm, (2, 3)) * [1, 1, 0.5] for _ in line.resampled(30).points_mm]
    pace, bend = rng.uniform(0.8, 2), rng.uniform(0, 0.9)
    start, width, apart = rng.normal(0, 0.15), rng.uniform(0.2, 0.4), rng.normal(size=3) * [1, 1, 0.5]
    apart_mm = apart_mm * (apart / np.linalg.norm(apart) + rng.normal(0, 0.15, (len(anchors), 3)))

    def displacement(points_mm, time):
        weights = np.exp(-np.square(points_mm[:, None] - anchors).sum(axis=2) / (2 * 16.0**2))
        along = np.array([np.sin(pace * time), bend * (1 - np.cos(pace * time))]) / pace
        if sudden:
            along[0] = (np.tanh((time - start) / width) + np.tanh(start / width)) / 2
        return weights / (weights.sum(axis=1, keepdims=True) + 0.03) @ (along @ np.array(swings) + apart_mm)

    return displacement


def scan(still, shots, overscan_deg, noise_hu, rng, tubes=1):
    """The moving, noisy scan and the still, noise-free truth of a volume with square slices around the isocentre.

    Each shot is (first slice, end slice, view angle in degrees, displacement field).
    """
    size, cell = still.array.shape[1], 12
    radius = np.hypot(*(np.indices((size, size)) - (size - 1) / 2))
    body = (still.array.transpose(1, 2, 0) + 1000.0) * np.clip((size / 2 - 2 - radius) / 4, 0, 1)[:, :, None]
    body = np.ascontiguousarray(body, np.float32)
    moving, truth = np.empty((2, *body.shape), np.float32)
    half = 0.5 / tubes + overscan_deg / 360
    times = np.linspace(-half, half, round(2.6 * half * size))
    weights = np.sin(np.clip((half - np.abs(times)) / max(overscan_deg / 180, 1e-6), 0, 1) * np.pi / 2) ** 2
    turns = np.concatenate([times + tube / 2 for tube in range(tubes)])
    times, weights = np.tile(times, tubes), np.tile(weights, tubes)
    offsets_mm = (np.arange(size + 8) - (size + 7) / 2) * still.spacing_mm[0]
    ray_times = times[:, None] - np.arcsin(offsets_mm / SOURCE_DISTANCE_MM) / np.pi
    for first, end, angle_deg, displacement in shots:
        angles = np.radians(angle_deg) + np.pi * turns
        j, i, k = np.meshgrid(*[np.arange(0, size + cell, cell)] * 2, np.arange(first, end), indexing="ij")
        lattice_mm = still.to_mm(np.stack([i, j, k], axis=-1).reshape(-1, 3))
        blurred, sharp = np.zeros((2, len(times), size + 8, end - first), np.float32)
        for time in FRAME_TIMES:
            shares = 1 - np.abs(ray_times - time) / (FRAME_TIMES[1] - FRAME_TIMES[0])
            if (shares > 0).any():
                field = (displacement(lattice_mm, time) / still.spacing_mm).reshape(*i.shape, 3).astype(np.float32)
                _add_ray_sums(blurred, _deform(body, field, cell, first), angles, shares)
        _add_ray_sums(sharp, np.ascontiguousarray(body[:, :, first:end]), angles, np.ones_like(ray_times))
        photons = ndimage.gaussian_filter1d(rng.standard_normal(sharp.shape, dtype=np.float32), 0.7, axis=1)
        noise = _reconstruct(photons, angles, weights, size)
        moving[:, :, first:end] = _reconstruct(blurred, angles, weights, size) + noise * (noise_hu / noise.std())
        truth[:, :, first:end] = _reconstruct(sharp, angles, weights, size)
    arrays = (np.rint(image.transpose(2, 0, 1) - 1000).astype(np.int16, order="C") for image in (moving, truth))
    return tuple(Volume(array, still.spacing_mm, still.origin_mm) for array in arrays)


def random_shots(protocol, still, centerlines, rng):
    """The shots and the number of tubes of one kind of scan: mild, fast, thin, dual, flash or steps."""
    count, slice_mm = len(still.array), still.spacing_mm[2]

    def stacks(cuts, speeds_mm, sudden=False, apart_mm=(0,)):
        return [
            (*ends, rng.uniform(0, 360), random_heartbeat(centerlines, rng.uniform(*speeds_mm), rng, sudden, apart))
            for ends, apart in zip(pairwise([0, *cuts, count]), cycle(apart_mm))
        ]

    if protocol == "mild":
        return stacks(rng.integers(count // 3, 2 * count // 3, rng.integers(2)).tolist(), (4, 7)), 1
    if protocol in ("fast", "thin"):
        thickness = round((rng.uniform(8, 13) if protocol == "fast" else 4.4) / slice_mm)
        return stacks(range(thickness, count - 4, thickness), (9, 17) if protocol == "fast" else (5, 10), True), 1
    if protocol == "steps":
        return stacks([count // 3, 2 * count // 3], (1.5, 3), apart_mm=(0, rng.uniform(1.5, 3))), 1
    [(_, _, angle_deg, beat)] = shots = stacks([], (8, 12))
    if protocol == "flash":
        turn_deg = rng.choice([-1, 1]) * rng.uniform(1.9, 3) * slice_mm
        shots = [(k, min(k + 4, count), angle_deg + turn_deg * k, beat) for k in range(0, count, 4)]
    return shots, 2
