"""Eight doubles as one value, for use inside kernels.

The fit's loops are too short for the compiler's own vectoriser to pay off. `load` gives a value
that takes + - * / like a float, and LLVM maps it to whatever vector units the processor has.
Arrays must be C-contiguous and `padded` along their last axis: nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from wildsim.compiled import inlined_step

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_LOG2_HIGH = 0.6931471803691238
_LOG2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # Adding this leaves the nearest integer in the low bits.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(21, 0, -2))


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


@inlined_step
def exp(x: Lanes) -> Lanes:
    """Return e^x, to about two units in the last place. It saturates where x is beyond +-700."""
    x = -at_least(-at_least(x, -700.0), -700.0)
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    rest = x - twos * _LOG2_HIGH - twos * _LOG2_LOW
    series = splat(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * _two_to_the_low_bits(shifted)


@inlined_step
def log(x: Lanes) -> Lanes:
    """Return the natural log of x, which must be positive, finite and not subnormal."""
    shifted = _exponent(x * math.sqrt(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    near_one = x / _two_to_the_low_bits(shifted)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = splat(0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return twos * _LOG2_HIGH + (2.0 * ratio * series + twos * _LOG2_LOW)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the eight values from `array[index]` onward."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, index, _LANES), generate


@intrinsic
def add_to(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        added = builder.fadd(builder.load(address, align=8), values[2], flags=["contract"])
        builder.store(added, address, align=8)

    return types.void(array, index, _LANES), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return eight copies of one float."""
    return _LANES(types.float64), lambda _, builder, __, values: _spread(builder, values[0])


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[k], terms[k + half]) for k in range(half)]
        return terms[0]

    return types.float64(_LANES), generate


@intrinsic
def at_least(_: Any, lanes: Any, floor: Any) -> Any:
    """Return the larger of each of the eight values and `floor`. NaN stays NaN."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        floors = _spread(builder, values[1])
        return builder.select(builder.fcmp_ordered("<", values[0], floors), floors, values[0])

    return _LANES(_LANES, types.float64), generate


@intrinsic
def _two_to_the_low_bits(_: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        biased = builder.add(builder.bitcast(values[0], _INTEGERS), _integers(_EXPONENT_BIAS))
        return builder.bitcast(builder.shl(biased, _integers(_MANTISSA_BITS)), _DOUBLES)

    return _LANES(_LANES), generate


@intrinsic
def _exponent(_: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _INTEGERS), _integers(_MANTISSA_BITS))
        exponent = builder.sub(biased, _integers(_EXPONENT_BIAS))
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
        return builder.sitofp(narrow, _DOUBLES)

    return _LANES(_LANES), generate


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(first, first, zeros)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        pairs = [(values[1], index_type)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    array = context.make_array(array_type)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _LANES if {left, right} in ({_LANES}, {_LANES, types.float64}) else None

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        left, right = (_spread(builder, value) for value in values)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(function)(lambda _: result_type)
    for operands in [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]:
        lower_builtin(function, *operands)(generate)


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():  # noqa: C408
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)
type_callable(operator.neg)(lambda _: lambda value: _LANES if value == _LANES else None)
lower_builtin(operator.neg, _LANES)(lambda _, builder, __, values: builder.fneg(values[0]))
