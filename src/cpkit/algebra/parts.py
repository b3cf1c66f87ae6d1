"""Sharing one pass over a tensor among threads, from within a kernel.

The parts depend on the sizes alone, so the result does not depend on the threads. A helper lives
for one pass, and none waits in between. Numba's own threads would not do: without TBB they
survive either no fork or no two callers at once.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpkit.algebra.compiled import inner_kernel, small_kernel

_MOST_PARTS = 64
# A part must take about as long as reading this many cells, to be worth waking a core.
_PART_CELLS = 2**18

# How many helpers a pass may start, and whether one has them now.
_state = np.zeros(2, np.int64)
binding.add_symbol("cpkit_helpers", _state.ctypes.data)

_INT, _STATUS, _ADDRESS = ir.IntType(64), ir.IntType(32), cgutils.voidptr_t


def allow_helpers(count: int) -> None:
    """Set how many further threads a pass may use."""
    _state[0] = count


def _shared_state(module: Any) -> Any:
    return module.globals.get("cpkit_helpers") or ir.GlobalVariable(module, _INT, "cpkit_helpers")


@intrinsic
def helpers_allowed(_: Any) -> Any:
    """Return what `allow_helpers` has set."""
    return types.int64(), lambda _, builder, *__: builder.load_atomic(
        _shared_state(builder.module), "monotonic", 8
    )


@small_kernel
def count_parts(cells: int, most: int) -> int:
    """Return the parts for as much work as reading ``cells``: a power of two, up to ``most``."""
    parts = 1
    while 2 * parts <= min(cells // _PART_CELLS, most, _MOST_PARTS):
        parts *= 2
    return parts


@inner_kernel
def share(part: int, parts: int, count: int) -> tuple[int, int]:
    """Return where a part of ``count`` items begins and ends."""
    return (0, count) if parts == 1 else (count * part // parts, count * (part + 1) // parts)


def _field(builder: Any, shared: Any, index: int) -> Any:
    return cgutils.gep_inbounds(builder, shared, 0, index)


def _write_worker(context: Any, module: Any, compiled: Any, layout: Any) -> Any:
    """Write a function that takes parts until none is left.

    Its argument points at the next part, the number of parts, a flag for failure and the rest.
    """
    name = module.get_unique_name("take_parts")
    worker = ir.Function(module, ir.FunctionType(_ADDRESS, [_ADDRESS]), name)
    worker.linkage = "internal"
    builder = ir.IRBuilder(worker.append_basic_block())
    shared = builder.bitcast(worker.args[0], layout.as_pointer())
    parts, rest = builder.load(_field(builder, shared, 1)), builder.load(_field(builder, shared, 3))
    builder.branch(again := worker.append_basic_block())
    builder.position_at_end(again)
    part = builder.atomic_rmw("add", _field(builder, shared, 0), _INT(1), "monotonic")
    with builder.if_then(builder.icmp_signed(">=", part, parts)):
        builder.ret(_ADDRESS(None))
    arguments = [part, parts, *cgutils.unpack_tuple(builder, rest)]
    status, _ = context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, arguments
    )
    with builder.if_then(status.is_error, likely=False):
        builder.store(_INT(1), _field(builder, shared, 2))
    builder.branch(again)
    return worker


def _write_team(builder: Any, worker: Any, shared: Any, parts: Any) -> None:
    """Run the worker here, and in as many new threads as may be had."""

    def call(name: str, *arguments: Any) -> Any:
        prototype = ir.FunctionType(_STATUS, [argument.type for argument in arguments])
        return builder.call(cgutils.get_or_insert_function(module, prototype, name), arguments)

    module = builder.module
    state = _shared_state(module)
    taken, allowed = builder.gep(state, [_INT(1)]), builder.load_atomic(state, "monotonic", 8)
    others = builder.sub(parts, _INT(1))
    wanted = builder.select(builder.icmp_signed("<", allowed, others), allowed, others)
    with builder.if_then(builder.icmp_signed(">", wanted, _INT(0)), likely=False):
        earlier = builder.atomic_rmw("xchg", taken, _INT(1), "acquire")
        with builder.if_then(builder.icmp_signed("==", earlier, _INT(0))):
            threads = cgutils.alloca_once(builder, _ADDRESS, _MOST_PARTS)
            started = cgutils.alloca_once_value(builder, _INT(0))
            with cgutils.for_range(builder, wanted):
                slot = builder.gep(threads, [count := builder.load(started)])
                status = call("pthread_create", slot, _ADDRESS(None), worker, shared)
                began = builder.zext(builder.icmp_signed("==", status, _STATUS(0)), _INT)
                builder.store(builder.add(count, began), started)
            builder.call(worker, [shared])
            with cgutils.for_range(builder, builder.load(started)) as loop:
                call(
                    "pthread_join", builder.load(builder.gep(threads, [loop.index])), _ADDRESS(None)
                )
            builder.store_atomic(_INT(0), taken, "release", 8)


def in_parts(function: Callable[..., None]) -> Any:
    """Turn ``f(part, parts, *rest)`` into ``f(parts, rest)``, which does every part.

    Parts must not write to the same cells. One may fail only for lack of memory.
    """
    each: Any = inner_kernel(function)

    def call(_: Any, parts: Any, rest: Any) -> Any:
        kinds = (types.int64, types.int64, *map(types.unliteral, rest))
        each.compile(kinds)
        compiled = each.overloads[kinds]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            context.add_linking_libs([compiled.library])
            fields = cgutils.make_anonymous_struct(
                builder, [_INT(0), values[0], _INT(0), values[1]]
            )
            shared = cgutils.alloca_once_value(builder, fields)
            worker = _write_worker(context, builder.module, compiled, fields.type)
            if os.name == "posix":
                _write_team(builder, worker, builder.bitcast(shared, _ADDRESS), values[0])
            builder.call(worker, [builder.bitcast(shared, _ADDRESS)])
            with builder.if_then(
                cgutils.is_true(builder, builder.load(_field(builder, shared, 2)))
            ):
                context.call_conv.return_user_exc(builder, MemoryError, ())
            return context.get_dummy_value()

        return types.void(types.int64, rest), generate

    return intrinsic(call)
