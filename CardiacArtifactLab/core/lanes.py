"""Eight numbers as one value in a kernel, for the loops that LLVM does not vectorise by itself.

Lanes hold float32, or int32 for indices. They add, subtract and multiply with each other and with single numbers, and
`lanes[n]` reads one. Arrays are C-contiguous and are indexed as if flat. Nothing checks their bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .kernels import inner_loop

LANES = 8
_INDEX, _WORD, _FAST = ir.IntType(32), ir.IntType(64), ["fast"]


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"lanes({number})")


REALS, INDICES = _Lanes(types.float32), _Lanes(types.int32)
_REALS, _INDICES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INDEX, LANES)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _REALS if kind == REALS else _INDICES)


def _gathered(builder: Any, values: list[Any]) -> Any:
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    if given == wanted:
        return value
    if given == INDICES:
        return builder.sitofp(value, _REALS)
    one = _gathered(builder, [context.cast(builder, value, given, wanted.number)])
    return builder.shuffle_vector(one, one, _INDICES([0] * LANES))


def _define(function: Any, of_reals: Callable[..., Any], of_indices: Callable[..., Any]) -> None:
    """Make a function of two numbers work lane by lane. The result holds indices only if both are whole."""

    def result(*kinds: Any) -> _Lanes | None:
        if not any(isinstance(kind, _Lanes) for kind in kinds):
            return None
        return INDICES if all(kind == INDICES or isinstance(kind, types.Integer) for kind in kinds) else REALS

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        both = (_as_lanes(context, builder, *pair, kind) for pair in zip(arguments, signature.args, strict=True))
        return (of_reals if kind == REALS else of_indices)(builder, *both)

    type_callable(function)(lambda _: lambda first, second: result(first, second))
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (
        lambda builder, a, b: getattr(builder, f"f{name}")(a, b, flags=_FAST),
        lambda builder, a, b: getattr(builder, name)(a, b),
    )


def _choice(order: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (
        lambda builder, a, b: builder.select(builder.fcmp_ordered(order, a, b), a, b),
        lambda builder, a, b: builder.select(builder.icmp_signed(order, a, b), a, b),
    )


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), *_arithmetic(_name))
    _define(getattr(operator, f"i{_name}"), *_arithmetic(_name))
_define(min, *_choice("<"))
_define(max, *_choice(">"))
type_callable(operator.getitem)(lambda _: lambda lanes, lane: lanes.number if isinstance(lanes, _Lanes) else None)
lower_builtin(operator.getitem, _Lanes, types.Integer)(lambda _, builder, __, both: builder.extract_element(*both))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the first argument, an array, at the second."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.int64)])


def _lanes_of(array: Any) -> _Lanes:
    if array.layout != "C":
        raise TypeError("Lanes need a C-contiguous array.")
    return {types.float32: REALS, types.int32: INDICES}[array.dtype]


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.bitcast(_address(context, builder, signature, arguments), pointer), align=4)

    return _lanes_of(array)(array, at), generate


@intrinsic
def store(_: Any, array: Any, at: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), align=4)

    return types.void(array, at, _lanes_of(array)), generate


@inner_loop
def add_to(array: Any, at: int, values: Any) -> None:
    store(array, at, load(array, at) + values)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return REALS(value), lambda context, builder, __, given: _as_lanes(context, builder, given[0], value, REALS)


@intrinsic
def counting(_: Any) -> Any:
    """0 to 7."""
    return REALS(), lambda *_: _REALS([float(lane) for lane in range(LANES)])


@intrinsic
def whole(_: Any, values: Any) -> Any:
    """Indices, rounded toward 0."""
    return INDICES(REALS), lambda _, builder, __, given: builder.fptosi(given[0], _INDICES)


@intrinsic
def neighbours(_: Any, array: Any, at: Any, indices: Any) -> Any:
    """The values at `at + indices`, and those just after them. Each pair is fetched as one 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, words = _address(context, builder, signature, arguments), []
        for lane in map(_INDEX, range(LANES)):
            address = builder.gep(start, [builder.zext(builder.extract_element(arguments[2], lane), _WORD)])
            words.append(builder.load(builder.bitcast(address, _WORD.as_pointer()), align=4))
        both = builder.bitcast(_gathered(builder, words), ir.VectorType(ir.FloatType(), 2 * LANES))
        halves = [builder.shuffle_vector(both, both, _INDICES(list(range(n, 2 * LANES, 2)))) for n in (0, 1)]
        return cgutils.pack_array(builder, halves)

    return types.UniTuple(_lanes_of(array), 2)(array, at, INDICES), generate


@intrinsic
def picked(_: Any, values: Any, indices: Any) -> Any:
    """The lanes of `values` that `indices` name, counted modulo 8."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        within = builder.and_(arguments[1], _INDICES([LANES - 1] * LANES))
        chosen = (builder.extract_element(within, _INDEX(lane)) for lane in range(LANES))
        return _gathered(builder, [builder.extract_element(arguments[0], lane) for lane in chosen])

    return REALS(REALS, INDICES), generate


@intrinsic
def where_below(_: Any, indices: Any, limit: Any, below: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_below = builder.icmp_signed("<", arguments[0], _as_lanes(context, builder, arguments[1], limit, INDICES))
        return builder.select(is_below, *arguments[2:])

    return REALS(INDICES, limit, REALS, REALS), generate


@intrinsic
def are_consecutive(_: Any, indices: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _as_lanes(context, builder, builder.extract_element(arguments[0], _INDEX(0)), types.int32, INDICES)
        matches = builder.icmp_signed("==", builder.sub(arguments[0], first), _INDICES(list(range(LANES))))
        return builder.icmp_signed("==", builder.bitcast(matches, ir.IntType(LANES)), ir.IntType(LANES)(-1))

    return types.boolean(INDICES), generate
