"""The innermost loops of the projectors: interpolation, eight samples at a time.

Samples that lie close together are shuffled out of whole vectors; otherwise each pair of neighbours is fetched as one
64-bit word. LLVM finds neither by itself.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...core.kernels import inner_loop

LANES = 8
OVERREAD = 2 * LANES + 1
"""Shuffling loads this many values from a sample on."""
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


def _spread(builder: Any, value: Any) -> Any:
    lane = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, INDEX(0))
    return builder.shuffle_vector(lane, lane, INDICES([0] * LANES))


def _counts(builder: Any, k: Any) -> Any:
    """k and the numbers after it."""
    return builder.fadd(_spread(builder, builder.sitofp(k, REAL)), REALS([float(n) for n in range(LANES)]))


def _positions(builder: Any, counts: Any, start: Any, step: Any) -> tuple[Any, Any]:
    """The whole and the fractional part of `start + counts * step`."""
    moved = builder.fmul(counts, _spread(builder, step), flags=FAST)
    at = builder.fadd(_spread(builder, start), moved, flags=FAST)
    below = builder.fptosi(at, INDICES)
    return below, builder.fsub(at, builder.sitofp(below, REALS))


def _shuffled(builder: Any, vectors: list[Any], indices: Any) -> Any:
    """The values at `indices` of one vector, or of two end to end."""
    within, picked = builder.and_(indices, INDICES([LANES - 1] * LANES)), []
    for vector in vectors:
        values = REALS(ir.Undefined)
        for lane in map(INDEX, range(LANES)):
            value = builder.extract_element(vector, builder.extract_element(within, lane))
            values = builder.insert_element(values, value, lane)
        picked.append(values)
    return builder.select(builder.icmp_signed(">", indices, INDICES([LANES - 1] * LANES)), picked[-1], picked[0])


@intrinsic
def _blended_lanes(
    typing_context: Any, out: Any, at: Any, run: Any, source: Any, lines: Any, weights: Any, start: Any, step: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, data = (context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (0, 3))
        (first, last), origins, factors = (cgutils.unpack_tuple(builder, arguments[n]) for n in (2, 4, 5))
        target, final = builder.gep(target, [arguments[1]]), builder.sub(last, WORD(LANES))

        def blended(index: Any) -> Any:
            near, far = (
                builder.fmul(
                    _spread(builder, factor),
                    builder.load(_lanes_at(builder, data, builder.add(origin, index)), align=4),
                    flags=FAST,
                )
                for origin, factor in zip(origins, factors, strict=True)
            )
            return builder.fadd(near, far, flags=FAST)

        def samples(counts: Any, vectors: int) -> Any:
            below, share = _positions(builder, counts, *arguments[6:])
            base = builder.extract_element(below, INDEX(0))
            low, high = (
                _shuffled(
                    builder,
                    [blended(builder.add(builder.zext(base, WORD), WORD(up + n * LANES))) for n in range(vectors)],
                    builder.sub(below, _spread(builder, base)),
                )
                for up in (0, 1)
            )
            return _lerp(builder, low, high, share)

        def loop(vectors: int) -> None:
            counts = cgutils.alloca_once_value(builder, _counts(builder, first))
            with cgutils.for_range_slice(builder, first, builder.add(final, WORD(1)), WORD(LANES), WORD) as (k, _):
                _accumulate(builder, target, k, samples(builder.load(counts), vectors))
                builder.store(builder.fadd(builder.load(counts), REALS([float(LANES)] * LANES)), counts)
            with builder.if_then(
                builder.icmp_signed("!=", builder.and_(builder.sub(last, first), WORD(LANES - 1)), WORD(0))
            ):
                # The last turn steps back to stay inside, and adds nothing where it repeats.
                last_counts = _counts(builder, final)
                is_new = builder.fcmp_ordered(
                    ">=", last_counts, _spread(builder, builder.extract_element(builder.load(counts), INDEX(0)))
                )
                _accumulate(
                    builder, target, final, builder.select(is_new, samples(last_counts, vectors), REALS([0.0] * LANES))
                )

        with builder.if_else(builder.fcmp_ordered("<", arguments[7], REAL(0.999))) as branches:
            for vectors, branch in enumerate(branches, 1):
                with branch:
                    loop(vectors)

    whole, real = types.int64, types.float32
    kinds = types.UniTuple(whole, 2), source, types.UniTuple(whole, 2), types.UniTuple(real, 2), real, real
    return types.void(out, whole, *kinds), generate


@intrinsic
def _resampled_lanes(typing_context: Any, out: Any, first: Any, last: Any, line: Any, start: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (0, 3))

        with cgutils.for_range_slice(builder, arguments[1], arguments[2], WORD(LANES), WORD) as (k, _):
            below, share = _positions(builder, _counts(builder, k), *arguments[4:])
            indices = [builder.extract_element(below, INDEX(lane)) for lane in range(LANES)]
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


@inner_loop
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


@inner_loop
def add_resampled(out: np.ndarray, first: int, last: int, line: np.ndarray, start: Any, step: Any) -> None:
    """`out[k] += line(start + k * step)` from `first` up to `last`, where every position must lie within `line`."""
    whole = first + max(last - first, 0) // LANES * LANES
    _resampled_lanes(out, first, whole, line, start, step)
    for k in range(whole, last):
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
        _blended_lanes(out, at, run, source, lines, weights, start, step)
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
