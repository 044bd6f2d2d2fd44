"""Trilinear interpolation of float32 arrays `[z, y, x]`, whose border continues outward.

A line of positions is located first and read afterwards. In one loop, the processor would wait for every address.
"""

from typing import Any

import numpy as np

from .kernels import inner_loop, kernel
from .lanes import LANES, add_to, are_consecutive, load, neighbours, store, whole

POINTS_AT_ONCE = 256


def readable(array: np.ndarray) -> np.ndarray:
    """What `add_located` needs, since it fetches pairs along x."""
    if not array.size:
        raise ValueError("An empty array cannot be interpolated.")
    return np.ascontiguousarray(array if array.shape[-1] > 1 else array.repeat(2, axis=-1), np.float32)


@kernel
def room_for(count: int) -> tuple[np.ndarray, np.ndarray]:
    """For a line of positions: the flat index of each one's lowest neighbour, and its fractions along x, y and z."""
    return np.zeros(count + LANES, np.int32), np.zeros((3, count + LANES), np.float32)


@inner_loop
def _split(position: Any, count: int) -> tuple[Any, Any]:
    inside = min(max(position, 0), count - 1)
    below = min(whole(inside), max(count - 2, 0))
    return below, inside - below


@inner_loop
def locate(places: tuple, at: int, shape: tuple, x: Any, y: Any, z: Any) -> None:
    """Put lanes of positions into the `places` of `room_for`."""
    (column, across), (row, down), (plane, up) = _split(x, shape[2]), _split(y, shape[1]), _split(z, shape[0])
    cells, shares = places
    store(cells, at, (plane * shape[1] + row) * shape[2] + column)
    store(shares, at, across)
    store(shares, len(cells) + at, down)
    store(shares, 2 * len(cells) + at, up)


@inner_loop
def along_line(values: np.ndarray, start: int, cells: Any, share: Any) -> Any:
    low, high = neighbours(values, start, cells)
    return low + share * (high - low)


@inner_loop
def _along_run(values: np.ndarray, first: int, share: Any) -> Any:
    low = load(values, first)
    return low + share * (load(values, first + 1) - low)


@inner_loop
def add_located(out: np.ndarray, start: int, count: int, values: np.ndarray, places: tuple, gain: float) -> None:
    """Add the `readable` values at the first `count` places to the flat `out`, from `start` on."""
    (depth, height, width), (cells, shares) = values.shape, places
    row, plane = width * (height > 1), height * width * (depth > 1)
    for at in range(0, count, LANES):
        lowest, x = load(cells, at), load(shares, at)
        if are_consecutive(lowest):
            first = np.int64(cells[at])
            a, b = _along_run(values, first, x), _along_run(values, first + row, x)
            c, d = _along_run(values, first + plane, x), _along_run(values, first + plane + row, x)
        else:
            a, b = along_line(values, 0, lowest, x), along_line(values, row, lowest, x)
            c, d = along_line(values, plane, lowest, x), along_line(values, plane + row, lowest, x)
        y, z = load(shares, len(cells) + at), load(shares, 2 * len(cells) + at)
        below, above = a + y * (b - a), c + y * (d - c)
        samples = gain * (below + z * (above - below))
        if at + LANES <= count:
            add_to(out, start + at, samples)
        else:
            for lane in range(count - at):
                out[start + at + lane] += samples[lane]


@kernel
def _sample(values: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    places, length = room_for(POINTS_AT_ONCE), indices.shape[1]
    for first in range(0, len(out), POINTS_AT_ONCE):
        count = min(POINTS_AT_ONCE, len(out) - first)
        for at in range(first, first + count, LANES):
            x, y, z = load(indices, 2 * length + at), load(indices, length + at), load(indices, at)
            locate(places, at - first, values.shape, x, y, z)
        add_located(out, first, count, values, places, 1)


def values_at(array: np.ndarray, indices: Any) -> np.ndarray:
    """The array at `indices[3, ...]` along z, y and x."""
    out = np.zeros(np.shape(indices[0]), np.float32)
    padded = np.zeros((3, out.size + LANES), np.float32)
    for row, positions in zip(padded, indices, strict=True):
        row[: out.size] = np.ravel(positions)
    _sample(readable(array), padded, out.reshape(-1))
    return out
