"""3 × 3 convolutions on the CPU with a quarter of the multiplications, which PyTorch does not offer.

This is F(4 × 4, 3 × 3) of Lavin and Gray, Fast algorithms for convolutional neural networks, 2016. A tile of 6 × 6
pixels becomes 36 coefficients, each of which is mixed across the channels alone, and these give 4 × 4 results. Arrays
are float32 `[image, slice, row, column, channel]`, with a multiple of 8 channels.
"""

import numpy as np

from ..core.kernels import inner_loop, kernel
from ..core.lanes import LANES, load, spread, store

SIDE, COEFFICIENTS = 4, 36
OUTPUTS = 2 * LANES
TILES = 24
"""Transformed at once, so that they stay in the cache. They are mixed six at a time, which fills the registers."""
_OF_TAPS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def transformed(weights: np.ndarray) -> np.ndarray:
    """`convolve`'s form of `weights[output, input, slice, 3, 3]`."""
    padded = np.pad(weights, [(0, -len(weights) % OUTPUTS), *[(0, 0)] * 4])
    both = padded.reshape(-1, 9) @ np.kron(_OF_TAPS, _OF_TAPS).T
    by_block = both.reshape(-1, OUTPUTS, *weights.shape[1:3], COEFFICIENTS)
    return np.ascontiguousarray(by_block.transpose(0, 4, 3, 2, 1), np.float32)


@inner_loop
def _six(source: np.ndarray, at: int, step: int) -> tuple:
    first = load(source, at), load(source, at + step), load(source, at + 2 * step)
    return first + (load(source, at + 3 * step), load(source, at + 4 * step), load(source, at + 5 * step))


@inner_loop
def _forward(pixels: tuple, target: np.ndarray, to: int, stride: int) -> None:
    """From six pixels to six coefficients, which are stored `stride` apart."""
    a, b, c, d, e, f = pixels
    even, odd, far_even, far_odd = e - 4 * c, d - 4 * b, e - c, d - b
    store(target, to, 4 * a - 5 * c + e)
    store(target, to + stride, even + odd)
    store(target, to + 2 * stride, even - odd)
    store(target, to + 3 * stride, far_even + 2 * far_odd)
    store(target, to + 4 * stride, far_even - 2 * far_odd)
    store(target, to + 5 * stride, 4 * b - 5 * d + f)


@inner_loop
def _back(coefficients: tuple) -> tuple:
    """From six coefficients to four pixels."""
    a, b, c, d, e, f = coefficients
    even, odd, far_even, far_odd = b + c, b - c, d + e, d - e
    return a + even + far_even, odd + 2 * far_odd, even + 4 * far_even, odd + 8 * far_odd + f


@inner_loop
def _mix(
    tiles: np.ndarray, at: int, step: int, weights: np.ndarray, first: int, count: int, out: np.ndarray, to: int
) -> None:
    """For six tiles `step` apart, 16 outputs of one coefficient from its `count` inputs."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = e0 = e1 = f0 = f1 = spread(0)
    for n in range(count):
        low, high = load(weights, first + OUTPUTS * n), load(weights, first + OUTPUTS * n + LANES)
        a, b, c = tiles[np.uint64(at + n)], tiles[np.uint64(at + step + n)], tiles[np.uint64(at + 2 * step + n)]
        a0, a1, b0, b1, c0, c1 = a0 + a * low, a1 + a * high, b0 + b * low, b1 + b * high, c0 + c * low, c1 + c * high
        later = at + 3 * step + n
        d, e, f = tiles[np.uint64(later)], tiles[np.uint64(later + step)], tiles[np.uint64(later + 2 * step)]
        d0, d1, e0, e1, f0, f1 = d0 + d * low, d1 + d * high, e0 + e * low, e1 + e * high, f0 + f * low, f1 + f * high
    sums = a0, a1, b0, b1, c0, c1, d0, d1, e0, e1, f0, f1
    for n in range(len(sums)):
        store(out, to + n * LANES, sums[n])


@inner_loop
def _read_tile(
    features: np.ndarray, place: tuple, reach: int, scratch: np.ndarray, tiles: np.ndarray, to: int, stride: int
) -> None:
    """Transform the tile whose first pixel is at `place`. Zeros lie around the `features`."""
    (image, plane, top, left), (_, depth, height, width, channels) = place, features.shape
    line, zero = 6 * channels, spread(0)
    for row in range(6):
        start = (((image * depth + plane) * height + top + row * reach) * width + left) * channels
        known = width - left if 0 <= plane < depth and 0 <= top + row * reach < height else 0
        for channel in range(0, channels, LANES):
            at = start + channel
            pixels = (
                load(features, at) if known > 0 and left >= 0 else zero,
                load(features, at + channels) if known > 1 else zero,
                load(features, at + 2 * channels) if known > 2 else zero,
                load(features, at + 3 * channels) if known > 3 else zero,
                load(features, at + 4 * channels) if known > 4 else zero,
                load(features, at + 5 * channels) if known > 5 else zero,
            )
            _forward(pixels, scratch, row * line + channel, channels)
    for column in range(6):
        for channel in range(0, channels, LANES):
            _forward(
                _six(scratch, column * channels + channel, line), tiles, to + column * stride + channel, 6 * stride
            )


@kernel
def convolve(
    features: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
    floor: float,
    added: np.ndarray,
    reach: int,
    out: np.ndarray,
) -> None:
    """`out = max(convolution + bias, floor) + added`, of which `added` may be empty.

    The rows of the taps lie `reach` apart. `out` may have fewer rows than the `features`, and is centred on them.
    """
    images, depth, height, width, outputs = out.shape
    taps, channels, lost_rows = weights.shape[2], weights.shape[3], (features.shape[2] - height) // 2
    down, across, inputs = -(-height // (SIDE * reach)) * reach, -(-width // SIDE), taps * channels
    # Strides that are a power of two would crowd one set of the cache.
    stride, mixed_stride = TILES * inputs + OUTPUTS, (TILES + 1) * OUTPUTS
    tiles, mixed = np.zeros(COEFFICIENTS * stride, np.float32), np.empty(COEFFICIENTS * mixed_stride, np.float32)
    scratch, places = np.empty(COEFFICIENTS * channels, np.float32), np.empty((TILES, 3), np.int64)
    total = images * depth * down * across
    for first in range(0, total, TILES):
        count = min(TILES, total - first)
        for tile in range(count):
            number, within = divmod(first + tile, down * across)
            row, left = within // across, within % across * SIDE
            top = row // reach * SIDE * reach + row % reach
            places[tile, 0], places[tile, 1], places[tile, 2] = number, top, left
            for tap in range(taps):
                place = number // depth, number % depth + tap - taps // 2, top + lost_rows - reach, left - 1
                _read_tile(features, place, reach, scratch, tiles, tile * inputs + tap * channels, stride)
        for block in range(len(weights)):
            for n in range(COEFFICIENTS):
                own = (block * COEFFICIENTS + n) * inputs * OUTPUTS
                for tile in range(0, count, 6):
                    to = n * mixed_stride + tile * OUTPUTS
                    _mix(tiles, n * stride + tile * inputs, inputs, weights, own, inputs, mixed, to)
            for tile, half in np.ndindex(count, min(outputs - block * OUTPUTS, OUTPUTS) // LANES):
                for column in range(6):
                    pixels = _back(_six(mixed, column * mixed_stride + tile * OUTPUTS + half * LANES, 6 * mixed_stride))
                    for row in range(SIDE):
                        store(scratch, (row * 6 + column) * LANES, pixels[row])
                number, top, left, channel = (
                    places[tile, 0],
                    places[tile, 1],
                    places[tile, 2],
                    block * OUTPUTS + half * LANES,
                )
                for row in range(min(SIDE, -((top - height) // reach))):
                    pixels = _back(_six(scratch, row * 6 * LANES, LANES))
                    at = ((number * height + top + row * reach) * width + left) * outputs + channel
                    for column in range(SIDE):
                        if left + column < width:
                            value, to = max(pixels[column] + load(bias, channel), floor), at + column * outputs
                            store(out, to, value + load(added, to) if len(added) else value)
