"""Small blocks of a matrix product, whose sums stay in the processor's vector registers.

The Python loops here run once, to write the instructions for each size of block.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from cpkit.jit import interpreted
from cpkit.jit.processors import host_features


def _has_avx512() -> bool:
    """Ask about the processor that Numba compiles for, which NUMBA_CPU_FEATURES may name."""
    named = getattr(config, "CPU_FEATURES", None)
    return "+avx512f" in (host_features() if named is None else named).split(",")


LANES = 8 if _has_avx512() else 4

# A block must fit the registers, of which AVX-512 has 32 and the others 16.
THIN_ROWS, THIN_VECTORS = 4, LANES // 2
DOT_ROWS, DOT_COLUMNS = LANES // 2, 4
# So many problems fill a whole number of vector registers on every processor.
SIDE_BY_SIDE = 16

_INT, _SHORT = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_FLAGS = ("contract", "nsz")


def _places(indices: Any) -> Any:
    indices = list(indices)
    return ir.Constant(ir.VectorType(_SHORT, len(indices)), indices)


class _Writer:
    """Writes vector instructions. A ``mask`` of None means all lanes."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        prototype = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, prototype, name)
        return self.builder.call(function, arguments)

    def at(self, pointer: Any, index: Any, stride: Any = 1) -> Any:
        index, stride = (_INT(n) if isinstance(n, int) else n for n in (index, stride))
        return self.builder.gep(pointer, [self.builder.mul(index, stride)])

    def spread(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
        first = self.builder.insert_element(empty, value, _SHORT(0))
        return self.builder.shuffle_vector(first, empty, _places([0] * LANES))

    def first_lanes(self, count: Any) -> Any:
        counts = self.spread(self.builder.trunc(count, _SHORT))
        return self.builder.icmp_signed("<", _places(range(LANES)), counts)

    def load(self, pointer: Any, mask: Any) -> Any:
        source = self.builder.bitcast(pointer, _VECTOR.as_pointer())
        if mask is None:
            return self.builder.load(source, align=8)
        name = f"llvm.masked.load.v{LANES}f64.p0"
        return self._call(name, _VECTOR, source, _SHORT(8), mask, _ZEROS)

    def store(self, vector: Any, pointer: Any, mask: Any) -> None:
        target = self.builder.bitcast(pointer, _VECTOR.as_pointer())
        if mask is None:
            self.builder.store(vector, target, align=8)
        else:
            name = f"llvm.masked.store.v{LANES}f64.p0"
            self._call(name, ir.VoidType(), vector, target, _SHORT(8), mask)

    def prefetch(self, pointer: Any) -> None:
        """Ask for a line in the second cache, which can wait for more than the first can.

        The address need not be valid."""
        address = self.builder.bitcast(pointer, cgutils.voidptr_t)
        self._call("llvm.prefetch.p0", ir.VoidType(), address, *map(_SHORT, (0, 1, 1)))

    def new_sum(self) -> Any:
        return cgutils.alloca_once_value(self.builder, _ZEROS)

    def add_product(self, total: Any, a: Any, b: Any) -> None:
        product = self.builder.fmul(a, b, flags=_FLAGS)
        self.builder.store(
            self.builder.fadd(product, self.builder.load(total), flags=_FLAGS), total
        )

    def add_up(self, vectors: list[Any]) -> Any:
        """Return a vector that begins with the sum of each of these."""
        for _ in range(LANES.bit_length() - 1):
            vectors = vectors * 2 if len(vectors) == 1 else vectors
            vectors = [
                self.builder.fadd(
                    self.builder.shuffle_vector(a, b, _places(range(0, 2 * LANES, 2))),
                    self.builder.shuffle_vector(a, b, _places(range(1, 2 * LANES, 2))),
                )
                for a, b in zip(vectors[::2], vectors[1::2], strict=True)
            ]
        return vectors[0]

    @contextlib.contextmanager
    def loop(self, count: Any) -> Iterator[Any]:
        # Unrolling these loops gains nothing, and doubles the time to compile.
        self.builder.function.attributes.add("optsize")
        with cgutils.for_range(self.builder, count) as running:
            yield running.index

    def cases(self, value: Any, last: int) -> Iterator[int]:
        """Write one branch for each value from 1 to ``last``."""
        end = self.builder.append_basic_block()
        switch = self.builder.switch(value, end)
        for case in range(1, last + 1):
            switch.add_case(_INT(case), block := self.builder.append_basic_block())
            self.builder.position_at_end(block)
            yield case
            self.builder.branch(end)
        self.builder.position_at_end(end)


def _write_thin(builder: Any, m: Any, n: Any, k: Any, *matrices: Any) -> None:
    a, lda, a_step, b, ldb, c, ldc, add, coming, coming_step = matrices
    write = _Writer(builder)
    # The last case is a full block. In the others, the last vector is cut short.
    whole, last = builder.udiv(n, _INT(LANES)), builder.urem(builder.sub(n, _INT(1)), _INT(LANES))
    mask = write.first_lanes(builder.add(last, _INT(1)))
    case = builder.select(
        builder.icmp_signed("==", whole, _INT(THIN_VECTORS)),
        _INT(THIN_VECTORS + 1),
        builder.udiv(builder.add(n, _INT(LANES - 1)), _INT(LANES)),
    )
    for rows in write.cases(m, THIN_ROWS):
        for vectors in write.cases(case, THIN_VECTORS + 1):
            masks = [None] * (vectors - 1) + [mask] * (vectors <= THIN_VECTORS)
            cells = [
                (r, v, write.at(write.at(c, r, ldc), v * LANES), write.new_sum())
                for r in range(rows)
                for v in range(len(masks))
            ]
            with builder.if_then(add):
                for _, v, target, total in cells:
                    builder.store(write.load(target, masks[v]), total)
            with write.loop(k) as i:
                row, ahead = write.at(b, i, ldb), write.at(coming, i, coming_step)
                column, values = write.at(a, i, a_step), []
                for v, lanes in enumerate(masks):
                    values.append(write.load(write.at(row, v * LANES), lanes))
                    if v * LANES % 8 == 0:
                        write.prefetch(write.at(ahead, v * LANES))
                weights = [
                    write.spread(builder.load(write.at(column, r, lda))) for r in range(rows)
                ]
                for r, v, _, total in cells:
                    write.add_product(total, weights[r], values[v])
            for _, v, target, total in cells:
                write.store(builder.load(total), target, masks[v])


def _write_dots(builder: Any, m: Any, n: Any, k: Any, *matrices: Any) -> None:
    a, lda, b, ldb, c, ldc, c_step, add, coming, coming_row, coming_step = matrices
    write, whole = _Writer(builder), builder.udiv(k, _INT(LANES))
    rest = builder.urem(k, _INT(LANES))
    there = [builder.icmp_signed("<", _INT(j), n) for j in range(DOT_COLUMNS)]
    # Past the last row of b, the first is read again.
    right = [builder.select(there[j], write.at(b, j, ldb), b) for j in range(DOT_COLUMNS)]

    def add_products(sums: list[list[Any]], i: Any, mask: Any) -> None:
        values = [write.load(write.at(row, i, LANES), mask) for row in right]
        for j in range(DOT_COLUMNS):
            write.prefetch(write.at(write.at(coming, j, coming_row), i, coming_step))
        for r, totals in enumerate(sums):
            weights = write.load(write.at(write.at(a, r, lda), i, LANES), mask)
            for total, value in zip(totals, values, strict=True):
                write.add_product(total, weights, value)

    for rows in write.cases(m, DOT_ROWS):
        sums = [[write.new_sum() for _ in right] for _ in range(rows)]
        with write.loop(whole) as i:
            add_products(sums, i, None)
        with builder.if_then(builder.icmp_signed(">", rest, _INT(0))):
            add_products(sums, whole, write.first_lanes(rest))
        dots = [write.add_up([builder.load(total) for total in totals]) for totals in sums]
        with builder.if_else(builder.icmp_signed("==", c_step, _INT(1))) as (adjacent, apart):
            with adjacent:
                mask = write.first_lanes(n)
                for r, found in enumerate(dots):
                    target = write.at(c, r, ldc)
                    earlier = write.load(target, write.first_lanes(builder.select(add, n, _INT(0))))
                    write.store(builder.fadd(found, earlier), target, mask)
            with apart:
                for j in range(DOT_COLUMNS):
                    with builder.if_then(there[j]):
                        for r, found in enumerate(dots):
                            target = write.at(write.at(c, r, ldc), j, c_step)
                            builder.store(builder.extract_element(found, _SHORT(j)), target)


def _write_remainder(builder: Any, k: Any, *rows: Any) -> None:
    start, a, a_step, b, scale, out = rows
    write, places = _Writer(builder), range(0, SIDE_BY_SIDE, LANES)
    sums = [write.new_sum() for _ in places]
    with write.loop(k) as i:
        pair = write.at(a, i, a_step), write.at(b, i, SIDE_BY_SIDE)
        for place, total in zip(places, sums, strict=True):
            write.add_product(total, *(write.load(write.at(row, place), None) for row in pair))
    for place, total in zip(places, sums, strict=True):
        first, factor = (write.load(write.at(row, place), None) for row in (start, scale))
        rest = builder.fmul(builder.fsub(first, builder.load(total)), factor)
        write.store(rest, write.at(out, place), None)


def _tile(write: Any) -> Any:
    def call(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            write(builder, *cgutils.unpack_tuple(builder, values[0]))
            return context.get_dummy_value()

        return types.void(arguments), generate

    return intrinsic(call)


# Each takes one tuple, which begins with m, n and k. It sets the m by n block c to a @ b, or to
# a @ b.T, or adds that to it. A matrix is a pointer and its row stride, and a step is a column
# stride; c takes no step if it is added to. The memory at ``coming`` is fetched meanwhile.
thin_tile, dot_tile = _tile(_write_thin), _tile(_write_dots)
# This takes k, start, a, the row stride of a, b, scale and out. All have `SIDE_BY_SIDE` columns,
# and a and b have k rows. It sets out to (start - (a * b).sum(axis=0)) * scale.
remainder_tile = _tile(_write_remainder)
if interpreted.IS_INTERPRETED:
    remainder_tile = functools.partial(interpreted.remainder_tile, SIDE_BY_SIDE)
    thin_tile, dot_tile = interpreted.thin_tile, interpreted.dot_tile
