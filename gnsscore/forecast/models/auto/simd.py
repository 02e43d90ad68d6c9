"""Arithmetic on eight clocks at once, for compiled code.

The filter's matrices are too small for the compiler to vectorize well, but every clock goes through the
same steps. `lanes(array)` views an array whose last axis is WIDTH long so that an element is one SIMD
vector. That is several times as fast as loops, and reads like the code for a single clock.

This rests on numba's internals, so only `lanes` imports it, and does without it if it fails.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)  # LLVM splits it where registers are narrower


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


class _Lanes(types.Type):
    def __init__(self, array: Any) -> None:
        self.array = array
        super().__init__(f"Lanes({array})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(_Lanes)
class _LanesModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, [("array", kind.array)])


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """A C-contiguous float64 array (..., WIDTH), to be indexed without its last axis."""
    if array.layout != "C" or array.dtype != types.float64:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, array, values[0])
        return cgutils.pack_struct(builder, values)

    return _Lanes(array)(array), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index = signature.args[:2]
    array = context.make_array(view.array)(context, builder, builder.extract_value(values[0], 0))
    parts = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    offset = context.get_constant(types.intp, 0)
    for (value, kind), size in zip(parts, cgutils.unpack_tuple(builder, array.shape)[:-1], strict=True):
        offset = builder.add(builder.mul(offset, size), context.cast(builder, value, kind, types.intp))
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [offset])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number stands for itself in every lane."""
    if isinstance(kind, _Vector):
        return value
    number, vector = context.cast(builder, value, kind, types.float64), ir.Constant(_VECTOR, None)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@intrinsic
def _load(_: Any, view: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _Vector()(view, index), emit


@intrinsic
def _store(_: Any, view: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], value)
        builder.store(vector, _address(context, builder, signature, values), align=8)

    return types.void(view, index, value), emit


@overload(operator.getitem)
def _getitem(view: Any, index: Any) -> Any:
    def load(view: Any, index: Any) -> Any:
        return _load(view, index)

    return load if isinstance(view, _Lanes) else None


@overload(operator.setitem)
def _setitem(view: Any, index: Any, value: Any) -> Any:
    def store(view: Any, index: Any, value: Any) -> Any:
        _store(view, index, value)

    return store if isinstance(view, _Lanes) else None


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = [_as_vector(context, builder, *one) for one in zip(values, signature.args, strict=True)]
            return getattr(builder, instruction)(*pair, flags=("contract",))

        return _Vector()(left, right), emit

    def operate(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return operate if _Vector() in (left, right) else None

    for one in operators:
        overload(one)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
