"""The innermost loops of the projectors: interpolation, eight samples at a time.

Each pair of neighbours is fetched as one 64-bit word. LLVM does not find that itself, and it is 1.7 times as fast.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
REAL, INDEX, WORD = ir.FloatType(), ir.IntType(32), ir.IntType(64)
REALS, INDICES, FAST = ir.VectorType(REAL, LANES), ir.VectorType(INDEX, LANES), ["fast"]


def _lerp(builder: Any, low: Any, high: Any, share: Any) -> Any:
    return builder.fadd(low, builder.fmul(share, builder.fsub(high, low), flags=FAST), flags=FAST)


def _interpolate(builder: Any, source: Any, below: list[Any], share: Any) -> Any:
    pairs = ir.VectorType(WORD, LANES)(ir.Undefined)
    for lane, index in enumerate(below):
        address = builder.bitcast(builder.gep(source, [builder.zext(index, WORD)]), WORD.as_pointer())
        pairs = builder.insert_element(pairs, builder.load(address, align=4), INDEX(lane))
    both = builder.bitcast(pairs, ir.VectorType(REAL, 2 * LANES))
    low, high = (builder.shuffle_vector(both, both, INDICES(list(range(n, 2 * LANES, 2)))) for n in (0, 1))
    return _lerp(builder, low, high, share)


def _lanes_at(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), REALS.as_pointer())


def _accumulate(builder: Any, data: Any, index: Any, values: Any) -> None:
    place = _lanes_at(builder, data, index)
    builder.store(builder.fadd(builder.load(place, align=4), values, flags=FAST), place, align=4)


@intrinsic
def _resampled_lanes(typing_context: Any, out: Any, first: Any, last: Any, line: Any, start: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (0, 3))

        def spread(value: Any) -> Any:
            lane = builder.insert_element(REALS(ir.Undefined), value, INDEX(0))
            return builder.shuffle_vector(lane, lane, INDICES([0] * LANES))

        with cgutils.for_range_slice(builder, arguments[1], arguments[2], WORD(LANES), WORD) as (k, _):
            counts = builder.fadd(spread(builder.sitofp(k, REAL)), REALS([float(n) for n in range(LANES)]))
            at = builder.fadd(spread(arguments[4]), builder.fmul(counts, spread(arguments[5]), flags=FAST), flags=FAST)
            below = builder.fptosi(at, INDICES)
            indices = [builder.extract_element(below, INDEX(lane)) for lane in range(LANES)]
            share = builder.fsub(at, builder.sitofp(below, REALS))
            _accumulate(builder, target, k, _interpolate(builder, source, indices, share))

    return types.void(out, types.int64, types.int64, line, types.float32, types.float32), generate


@intrinsic
def _bilinear_lanes(
    typing_context: Any, out: Any, first: Any, last: Any, image: Any, rows: Any, cells: Any, shares: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = [context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 3, 5, 6)]
        target, source, indices, factors = (array.data for array in arrays)
        length = builder.extract_value(arrays[3].shape, 1)
        with cgutils.for_range_slice(builder, arguments[1], arguments[2], WORD(LANES), WORD) as (k, _):
            across, up, weight = (
                builder.load(_lanes_at(builder, factors, builder.add(k, builder.mul(length, WORD(n)))), align=4)
                for n in range(3)
            )
            below = [builder.load(builder.gep(indices, [builder.add(k, WORD(lane))])) for lane in range(LANES)]
            near, far = (
                _interpolate(builder, start, below, up) for start in (source, builder.gep(source, [arguments[4]]))
            )
            _accumulate(builder, target, k, builder.fmul(weight, _lerp(builder, near, far, across), flags=FAST))

    return types.void(out, types.int64, types.int64, image, types.int64, cells, shares), generate


@njit(inline="always", fastmath=True)
def add_bilinear(
    out: np.ndarray, first: int, last: int, image: np.ndarray, rows: int, cells: np.ndarray, shares: np.ndarray
) -> None:
    """Add samples of a flattened `image[column, row]`. `shares[:, k]` is the column's, the row's, and a weight."""
    whole = first + max(last - first, 0) // LANES * LANES
    _bilinear_lanes(out, first, whole, image, rows, cells, shares)
    for k in range(whole, last):
        cell = np.int64(cells[k])
        near = image[cell] + shares[1, k] * (image[cell + 1] - image[cell])
        far = image[cell + rows] + shares[1, k] * (image[cell + rows + 1] - image[cell + rows])
        out[k] += shares[2, k] * (near + shares[0, k] * (far - near))


@njit(inline="always", fastmath=True)
def add_resampled(out: np.ndarray, first: int, last: int, line: np.ndarray, start: Any, step: Any) -> None:
    """`out[k] += line(start + k * step)` from `first` up to `last`, where every position must lie within `line`."""
    whole = first + max(last - first, 0) // LANES * LANES
    _resampled_lanes(out, first, whole, line, start, step)
    for k in range(whole, last):
        at = start + np.float32(k) * step
        below = int(at)
        out[k] += line[below] + (at - np.float32(below)) * (line[below + 1] - line[below])


@njit(inline="always", fastmath=True)
def spread_resampled(values: np.ndarray, first: int, last: int, line: np.ndarray, start: Any, step: Any) -> None:
    """The transpose of `add_resampled`."""
    for k in range(first, last):
        at = start + np.float32(k) * step
        below = int(at)
        line[below] += (1 - (at - below)) * values[k]
        line[below + 1] += (at - below) * values[k]


@njit(inline="always", fastmath=True)
def range_within(start: Any, step: Any, end: float, count: int) -> tuple[int, int]:
    """The k below `count` for which `start + k * step` lies from 0 up to `end`."""
    return int(min(max(np.ceil(-start / step), 0), count)), int(min(max(np.ceil((end - start) / step), 0), count))


@njit(inline="always", fastmath=True)
def arctangent(x: Any) -> Any:
    """Abramowitz and Stegun's 4.4.49, for fan angles up to 45°. Unlike the library's, it vectorises."""
    y = x * x
    high = np.float32(-0.0752896400) + y * (
        np.float32(0.0429096138) + y * (np.float32(-0.0161657367) + y * np.float32(0.0028662257))
    )
    middle = np.float32(0.1999355085) + y * (np.float32(-0.1420889944) + y * (np.float32(0.1065626393) + y * high))
    return x * (np.float32(1) + y * (np.float32(-0.3333314528) + y * middle))
