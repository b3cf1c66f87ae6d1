"""The processor's vector registers, for kernels that must keep their sums in them.

A pointer does not keep its array alive: call `keep` on the array after the pointer's last use.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

try:
    LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
except RuntimeError:
    LANES = 4

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("reassoc", "contract", "nsz")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(f"cpkit.lanes{LANES}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes, _pointer = _Lanes(), types.CPointer(types.float64)


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES, [0] * LANES))


def _vector_at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: list[Any], **options: Any) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, prototype, name)
    return builder.call(function, arguments, **options)


def _masked(
    builder: Any, name: str, result: Any, before: list[Any], count: Any, *after: Any
) -> Any:
    counts = _repeated(builder, builder.trunc(count, ir.IntType(32)))
    mask = builder.icmp_signed("<", ir.Constant(_INDICES, list(range(LANES))), counts)
    arguments = [*before, ir.IntType(32)(8), mask, *after]
    return _call(builder, f"llvm.masked.{name}.v{LANES}f64.p0", result, arguments)


@intrinsic
def rows_of(_: Any, block: Any) -> Any:
    """Turn an array, a flat offset and a row stride into a pointer and that stride."""
    result = types.Tuple((_pointer, types.int64))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, offset, stride = cgutils.unpack_tuple(builder, values[0])
        data = context.make_array(block[0])(context, builder, array).data
        return context.make_tuple(builder, result, (builder.gep(data, [offset]), stride))

    return result(block), generate


@intrinsic
def keep(_: Any, arrays: Any) -> Any:
    """Do nothing, and so keep the arrays alive until here."""
    return types.void(arrays), lambda context, *_: context.get_dummy_value()


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, values: _repeated(builder, values[0])


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    """Read as many numbers as there are lanes."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_vector_at(builder, *values), align=8)

    return _lanes(_pointer, types.int64), generate


@intrinsic
def load_some(_: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """Read at most ``count`` numbers, and fill up with zeros."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        source, zeros = _vector_at(builder, *values[:2]), ir.Constant(_VECTOR, [0.0] * LANES)
        return _masked(builder, "load", _VECTOR, [source], values[2], zeros)

    return _lanes(_pointer, types.int64, types.int64), generate


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Ask for a cache line. The address need not be valid."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        hints = [ir.IntType(32)(value) for value in (0, 3, 1)]
        arguments = [builder.bitcast(_vector_at(builder, *values), cgutils.voidptr_t), *hints]
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), arguments)
        return context.get_dummy_value()

    return types.void(_pointer, types.int64), generate


@intrinsic
def store(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    """Write all lanes."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _vector_at(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(_pointer, types.int64, _lanes), generate


@intrinsic
def store_some(_: Any, pointer: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Write at most ``count`` lanes."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        target = _vector_at(builder, *values[:2])
        _masked(builder, "store", ir.VoidType(), [values[3], target], values[2])
        return context.get_dummy_value()

    return types.void(_pointer, types.int64, types.int64, _lanes), generate


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fadd(builder.fmul(*values[:2], flags=_FLAGS), values[2], flags=_FLAGS)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def add_up(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        name, start = f"llvm.vector.reduce.fadd.v{LANES}f64", ir.DoubleType()(0.0)
        return _call(builder, name, start.type, [start, values[0]], fastmath=_FLAGS)

    return types.float64(_lanes), generate
