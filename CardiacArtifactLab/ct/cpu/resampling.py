"""The innermost loops of the projectors: interpolation, eight samples at a time."""

from typing import Any

import numpy as np

from ...core.kernels import inner_loop
from ...core.lanes import LANES, add_to, counting, load, picked, spread, where_below, whole
from ...core.trilinear import along_line

OVERREAD = 2 * LANES + 1
"""`_blended_lanes` loads this many values from a sample on."""


@inner_loop
def _blend(source: np.ndarray, lines: tuple, weights: tuple, at: int) -> Any:
    return weights[0] * load(source, lines[0] + at) + weights[1] * load(source, lines[1] + at)


@inner_loop
def _blended_lanes(source: np.ndarray, lines: tuple, weights: tuple, positions: Any, is_dense: bool) -> Any:
    """Samples less than two apart are picked out of whole vectors: of one if they are `dense`, and else of two."""
    below = whole(positions)
    first = np.int64(below[0])
    offsets = below - below[0]
    low = picked(_blend(source, lines, weights, first), offsets)
    high = picked(_blend(source, lines, weights, first + 1), offsets)
    if not is_dense:
        low = where_below(offsets, LANES, low, picked(_blend(source, lines, weights, first + LANES), offsets))
        high = where_below(offsets, LANES, high, picked(_blend(source, lines, weights, first + LANES + 1), offsets))
    return low + (positions - below) * (high - low)


@inner_loop
def _add_blended_lanes(
    out: np.ndarray,
    at: int,
    run: tuple,
    source: np.ndarray,
    lines: tuple,
    weights: tuple,
    start: Any,
    step: Any,
    is_dense: bool,
) -> None:
    k, final = run[0], run[1] - LANES
    counts = counting() + k
    while k <= final:
        samples = _blended_lanes(source, lines, weights, start + counts * step, is_dense)
        add_to(out, at + k, samples)
        k, counts = k + LANES, counts + LANES
    if k < run[1]:
        # The last turn steps back to stay inside, and adds nothing where it repeats.
        samples = _blended_lanes(source, lines, weights, start + (counting() + final) * step, is_dense)
        add_to(out, at + final, where_below(whole(counting()), k - final, spread(0), samples))


@inner_loop
def add_bilinear(
    out: np.ndarray, first: int, last: int, image: np.ndarray, rows: int, cells: np.ndarray, shares: np.ndarray
) -> None:
    """Add samples of a flattened `image[column, row]`. `shares[:, k]` is the column's, the row's, and a weight."""
    rest, length = first + max(last - first, 0) // LANES * LANES, shares.shape[1]
    for k in range(first, rest, LANES):
        below, up = load(cells, k), load(shares, length + k)
        left, right = along_line(image, 0, below, up), along_line(image, rows, below, up)
        add_to(out, k, load(shares, 2 * length + k) * (left + load(shares, k) * (right - left)))
    for k in range(rest, last):
        cell = np.int64(cells[k])
        near = image[cell] + shares[1, k] * (image[cell + 1] - image[cell])
        far = image[cell + rows] + shares[1, k] * (image[cell + rows + 1] - image[cell + rows])
        out[k] += shares[2, k] * (near + shares[0, k] * (far - near))


@inner_loop
def add_resampled(out: np.ndarray, first: int, last: int, line: np.ndarray, start: Any, step: Any) -> None:
    """`out[k] += line(start + k * step)` from `first` up to `last`, where every position must lie within `line`."""
    rest = first + max(last - first, 0) // LANES * LANES
    for k in range(first, rest, LANES):
        positions = start + (counting() + k) * step
        add_to(out, k, along_line(line, 0, whole(positions), positions - whole(positions)))
    for k in range(rest, last):
        at = start + np.float32(k) * step
        below = int(at)
        out[k] += line[below] + (at - np.float32(below)) * (line[below + 1] - line[below])


@inner_loop
def add_blended(
    out: np.ndarray,
    at: int,
    run: tuple,
    source: np.ndarray,
    lines: tuple,
    weights: tuple,
    start: Any,
    step: Any,
    line: np.ndarray,
) -> None:
    """As `add_resampled` to `out[at:]`, of the weighted sum of two `lines`, which are offsets into the flat `source`.

    `run` is the first and last k. `line` is scratch, one longer than the lines.
    """
    (first, last), (near, far) = run, lines
    if step < 2 and last - first >= LANES and far + len(line) + OVERREAD <= len(source):
        if step < 0.999:
            _add_blended_lanes(out, at, run, source, lines, weights, start, step, True)
        else:
            _add_blended_lanes(out, at, run, source, lines, weights, start, step, False)
    elif last > first:
        for k in range(np.uint64(len(line) - 1)):
            line[k] = weights[0] * source[np.uint64(near) + k] + weights[1] * source[np.uint64(far) + k]
        add_resampled(out[at:], first, last, line, start, step)


@inner_loop
def spread_resampled(values: np.ndarray, first: int, last: int, line: np.ndarray, start: Any, step: Any) -> None:
    """The transpose of `add_resampled`."""
    for k in range(first, last):
        at = start + np.float32(k) * step
        below = int(at)
        line[below] += (1 - (at - below)) * values[k]
        line[below + 1] += (at - below) * values[k]


@inner_loop
def range_within(start: Any, step: Any, end: float, count: int) -> tuple[int, int]:
    """The k below `count` for which `start + k * step` lies from 0 up to `end`."""
    return int(min(max(np.ceil(-start / step), 0), count)), int(min(max(np.ceil((end - start) / step), 0), count))


@inner_loop
def arctangent(x: Any) -> Any:
    """Abramowitz and Stegun's 4.4.49, for fan angles up to 45°. Unlike the library's, it vectorises."""
    y = x * x
    high = np.float32(-0.0752896400) + y * (
        np.float32(0.0429096138) + y * (np.float32(-0.0161657367) + y * np.float32(0.0028662257))
    )
    middle = np.float32(0.1999355085) + y * (np.float32(-0.1420889944) + y * (np.float32(0.1065626393) + y * high))
    return x * (np.float32(1) + y * (np.float32(-0.3333314528) + y * middle))
