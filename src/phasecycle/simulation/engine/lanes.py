"""A Numba type for a few doubles in one SIMD register, one spin to a lane.

Left to itself the compiler vectorises the kernel badly, because it cannot prove that the
propagators in one workspace do not overlap. With this type the kernel reads like code for a single
spin and is always vectorised, for whichever processor it is compiled on.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

# Numba's annotations do not drop the first argument of an intrinsic, as calling it does.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="phasecycle.Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    lanes = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(WIDTH):
        lanes = builder.insert_element(lanes, number, ir.IntType(32)(lane))
    return lanes


def _place(builder: Any, start: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [index])


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of a C-ordered array. Unlike the array, it is passed without being counted."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def load(_: Any, start: Any, index: Any) -> Any:
    """The ``index``-th group of ``WIDTH`` doubles after the pointer ``start``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(builder, *arguments), align=8)

    return LANES(start, types.intp), emit


@intrinsic
def store(_: Any, start: Any, index: Any, value: Any) -> Any:
    """The inverse of :func:`load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _place(builder, *arguments[:2]), align=8)

    return types.void(start, types.intp, LANES), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], number)

    return LANES(number), emit


@intrinsic
def nearest(_: Any, value: Any) -> Any:
    """The nearest whole number in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        rint = cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f64")
        return builder.call(rint, arguments)

    return LANES(LANES), emit


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """The position of the lowest set bit of a positive integer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_lanes(context, builder, arguments[0], left)
            second = _as_lanes(context, builder, arguments[1], right)
            # "contract" allows a fused multiply-add, and no other change to the arithmetic.
            return getattr(builder, instruction)(first, second, flags=("contract",))

        return LANES(left, right), emit

    overload(operation)(
        lambda a, b: (lambda a, b: lanewise(a, b)) if LANES in (a, b) else None,
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
