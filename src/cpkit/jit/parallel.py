"""Sharing one pass over a tensor among threads, from within a kernel.

The result does not depend on the threads. A helper lives for one pass, so none spins in between,
and a pass does not wait for one that a busy machine is slow to start. Numba's own threads would
not do: without TBB they survive either no fork or no two callers at once.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpkit.array_types import Array
from cpkit.jit.compiled import any_int, inner_kernel
from cpkit.jit.internals import has_all, internal
from cpkit.jit.interpreted import IS_INTERPRETED
from cpkit.jit.pointers import address

# Each part has a result of its own to be summed, so their number is bounded.
_MOST_PARTS = 64
# A part must take about as long as reading this many cells, to be worth waking a core.
_PART_CELLS = 2**18

# The helpers that a pass may have, whether one pass has claimed them, the address of its job,
# and the helpers that are still on their way or at work.
_ALLOWED, _CLAIMED, _JOB, _COMING, _WORKING = range(5)
_state = np.zeros(5, np.int64)
binding.add_symbol("cpkit_helpers", _state.ctypes.data)
if _HAS_THREADS := os.name == "posix":
    os.register_at_fork(after_in_child=lambda: _state.fill(0))

# A job holds its worker, the next part, the number of parts, a flag for failure, and the rest.
_WORKER, _NEXT, _PARTS, _FAILED, _REST = range(5)
_INT, _STATUS, _ADDRESS = ir.IntType(64), ir.IntType(32), cgutils.voidptr_t
_ROUTINE = ir.FunctionType(_ADDRESS, [_ADDRESS])
# What it takes to call a kernel from a thread of our own.
_INTERNALS = (
    "numba.core.base:BaseContext.add_linking_libs",
    "numba.core.base:BaseContext.call_internal_no_propagate",
    "numba.core.callconv:CPUCallConv.return_user_exc",
    "numba.core.callconv:Status.is_error",
    "numba.core.compiler:CompileResult.fndesc",
    "numba.core.compiler:CompileResult.library",
    "numba.core.compiler:CompileResult.signature",
    "numba.core.cpu:CPUContext.call_conv",
)
_CAN_SHARE = not IS_INTERPRETED and all(map(internal, _INTERNALS))


def allow_helpers(count: int) -> None:
    """Set how many further threads a pass may use."""
    _state[_ALLOWED] = count


class _State:
    """Writes atomic operations on the state that all threads share."""

    def __init__(self, builder: Any) -> None:
        self.builder, module, name = builder, builder.module, "cpkit_helpers"
        self.start = module.globals.get(name) or ir.GlobalVariable(module, _INT, name)

    def read(self, index: int) -> Any:
        return self.builder.load_atomic(self.builder.gep(self.start, [_INT(index)]), "seq_cst", 8)

    def change(self, index: int, operation: str, value: Any) -> Any:
        """Return the value before."""
        cell = self.builder.gep(self.start, [_INT(index)])
        value = _INT(value) if isinstance(value, int) else value
        return self.builder.atomic_rmw(operation, cell, value, "seq_cst")


@intrinsic
def helpers_allowed(_: Any) -> Any:
    """Return what `allow_helpers` has set."""
    return types.int64(), lambda _, builder, *__: _State(builder).read(_ALLOWED)


if IS_INTERPRETED:
    helpers_allowed = int


@inner_kernel(vectorize=False)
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


@inner_kernel
def add_parts(results: Array) -> Array:
    """Add the parts' results to the first, in a fixed order, and return it."""
    size, cells = results.size // len(results), address(results, 0)
    for part in range(1, len(results)):
        for i in range(size):
            cells[i] += cells[part * size + i]
    total: Array = results[0]
    return total


def _field(builder: Any, job: Any, index: int) -> Any:
    return cgutils.gep_inbounds(builder, job, 0, index)


def _new_routine(module: Any, name: str) -> Any:
    routine = ir.Function(module, _ROUTINE, module.get_unique_name(name))
    routine.linkage = "internal"
    return ir.IRBuilder(routine.append_basic_block())


def _write_worker(context: Any, module: Any, compiled: Any, layout: Any) -> Any:
    """Write a function that takes a job's parts until none is left."""
    builder = _new_routine(module, "take_parts")
    job = builder.bitcast(builder.function.args[0], layout.as_pointer())
    parts, rest = (builder.load(_field(builder, job, index)) for index in (_PARTS, _REST))
    builder.branch(again := builder.append_basic_block())
    builder.position_at_end(again)
    part = builder.atomic_rmw("add", _field(builder, job, _NEXT), _INT(1), "monotonic")
    with builder.if_then(builder.icmp_signed(">=", part, parts)):
        builder.ret(_ADDRESS(None))
    arguments = [part, parts, *cgutils.unpack_tuple(builder, rest)]
    status, _ = context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, arguments
    )
    with builder.if_then(status.is_error, likely=False):
        builder.store(_INT(1), _field(builder, job, _FAILED))
    builder.branch(again)
    return builder.function


def _write_helper(module: Any) -> Any:
    """Write a new thread's function. It joins whichever job is open when it gets a core."""
    builder = _new_routine(module, "help")
    state = _State(builder)
    state.change(_WORKING, "add", 1)
    state.change(_COMING, "sub", 1)
    with builder.if_then(cgutils.is_true(builder, job := state.read(_JOB))):
        worker = builder.load(builder.inttoptr(job, _ROUTINE.as_pointer().as_pointer()))
        builder.call(worker, [builder.inttoptr(job, _ADDRESS)])
    state.change(_WORKING, "sub", 1)
    builder.ret(_ADDRESS(None))
    return builder.function


def _write_team(builder: Any, worker: Any, job: Any, parts: Any) -> None:
    """Open the job to helpers, work on it, and wait for those that came in time."""

    def call(name: str, *arguments: Any) -> Any:
        prototype = ir.FunctionType(_STATUS, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        return builder.call(function, arguments)

    state, others = _State(builder), builder.sub(parts, _INT(1))
    allowed, thread = state.read(_ALLOWED), cgutils.alloca_once(builder, _ADDRESS)
    wanted = builder.select(builder.icmp_signed("<", allowed, others), allowed, others)
    with (
        builder.if_then(builder.icmp_signed(">", wanted, _INT(0)), likely=False),
        builder.if_then(cgutils.is_null(builder, state.change(_CLAIMED, "xchg", 1))),
    ):
        state.change(_JOB, "xchg", builder.ptrtoint(job, _INT))
        helper = _write_helper(builder.module)
        with cgutils.for_range(builder, builder.sub(wanted, state.read(_COMING))):
            status = call("pthread_create", thread, _ADDRESS(None), helper, _ADDRESS(None))
            with builder.if_then(cgutils.is_null(builder, status)):
                state.change(_COMING, "add", 1)
                call("pthread_detach", builder.load(thread))
        builder.call(worker, [job])
        state.change(_JOB, "xchg", 0)
        builder.branch(again := builder.append_basic_block())
        builder.position_at_end(again)
        with builder.if_then(cgutils.is_true(builder, state.read(_WORKING))):
            call("sched_yield")
            builder.branch(again)
        state.change(_CLAIMED, "xchg", 0)


def _in_turn(each: Any) -> Any:
    def every_part(parts: int, rest: Any) -> None:
        for part in range(parts):
            each(any_int(part), any_int(parts), *rest)

    # Passes with arguments of the same types must not share a symbol.
    every_part.__qualname__ += f"_{each.__qualname__}"
    return inner_kernel(every_part)


def parallel_for(function: Callable[..., None]) -> Any:
    """Turn ``f(part, parts, *rest)`` into ``f(parts, rest)``, which does every part.

    Parts must not write to the same cells. One may fail only for lack of memory.
    """
    each: Any = inner_kernel(function)
    if not (_CAN_SHARE and has_all(each, "compile", "overloads")):
        return _in_turn(each)

    def call(_: Any, parts: Any, rest: Any) -> Any:
        kinds = (types.int64, types.int64, *map(types.unliteral, rest))
        each.compile(kinds)
        compiled = each.overloads[kinds]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            context.add_linking_libs([compiled.library])
            fields = [_ROUTINE.as_pointer()(None), _INT(0), values[0], _INT(0), values[1]]
            job = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, fields))
            layout = ir.LiteralStructType([field.type for field in fields])
            worker = _write_worker(context, builder.module, compiled, layout)
            builder.store(worker, _field(builder, job, _WORKER))
            if _HAS_THREADS:
                _write_team(builder, worker, builder.bitcast(job, _ADDRESS), values[0])
            builder.call(worker, [builder.bitcast(job, _ADDRESS)])
            failed = builder.load(_field(builder, job, _FAILED))
            with builder.if_then(cgutils.is_true(builder, failed), likely=False):
                context.call_conv.return_user_exc(builder, MemoryError, ())
            return context.get_dummy_value()

        return types.void(types.int64, rest), generate

    return intrinsic(call)
