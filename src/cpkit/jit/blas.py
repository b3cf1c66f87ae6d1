"""BLAS and LAPACK for kernels, on strided blocks of row-major arrays.

Numba's own ``np.dot`` copies strided blocks. These calls go to SciPy's library by symbol name,
which keeps their callers cacheable. Large products outside the kernels use that library too
(`cpkit.algebra.dense.matmul`): NumPy ships a second one, and two thread pools fight for the cores.

A block is an array or a pointer, the flat offset of its first cell, and its row stride.

A routine that gives up has a fallback or raises. Those within a sweep answer NaN with NaN, so that
a start that has diverged does not end the others.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from cpkit.array_types import Array
from cpkit.jit import interpreted
from cpkit.jit.compiled import inlined, inner_kernel
from cpkit.jit.integer_width import require_32_bit_integers

require_32_bit_integers(get_cython_function_address("scipy.linalg.cython_lapack", "ilaver"))


def _routine(library: str, name: str) -> Any:
    """Bind a Fortran routine. It takes one tuple, with ``(array, offset)`` for each pointer."""
    routine = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    if interpreted.IS_INTERPRETED:
        return partial(interpreted.call_fortran, routine)
    binding.add_symbol(symbol := f"cpkit_{name}", routine)

    def by_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.BaseTuple):
            array, offset = cgutils.unpack_tuple(builder, value)
            pointer = builder.gep(
                context.make_array(kind[0])(context, builder, array).data, [offset]
            )
        elif isinstance(kind, numba.types.CPointer):
            pointer = value
        else:
            if isinstance(kind, numba.types.Integer) and kind.bitwidth > 32:
                value = builder.trunc(value, ir.IntType(32))
            pointer = cgutils.alloca_once_value(builder, value)
        return builder.bitcast(pointer, cgutils.voidptr_t)

    def call(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = [
                by_reference(context, builder, kind, value)
                for kind, value in zip(
                    arguments, cgutils.unpack_tuple(builder, values[0]), strict=True
                )
            ]
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(
                cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers
            )
            return context.get_dummy_value()

        return numba.types.void(arguments), generate

    return intrinsic(call)


_dgemm = _routine("blas", "dgemm")
_dsyrk = _routine("blas", "dsyrk")
_dsyev = _routine("lapack", "dsyev")
_dsyevr = _routine("lapack", "dsyevr")
_dpotrf = _routine("lapack", "dpotrf")
_dgesvd = _routine("lapack", "dgesvd")
_dgeqrf = _routine("lapack", "dgeqrf")
_dorgqr = _routine("lapack", "dorgqr")

_PLAIN, _TRANSPOSED, _UPPER, _VECTORS, _THIN, _BY_INDEX, _ALL = map(np.uint8, b"NTUVSIA")

Block = tuple[Any, int, int]
# The same as a pointer and the row stride.
Rows = tuple[Any, int]


def _product_routine(flag_a: np.uint8, flag_b: np.uint8) -> Any:
    """Bind ``c = op(a) @ op(b)`` for an ``m`` by ``n`` result and an inner length ``k``."""

    def product(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
        # Fortran sees each matrix transposed, so the operands swap.
        _dgemm((flag_b, flag_a, n, m, k, 1.0, b[0], b[1], a[0], a[1], 0.0, c[0], c[1]))

    return inlined(product)


blas_gemm = _product_routine(_PLAIN, _PLAIN)
blas_gemm_bt = _product_routine(_PLAIN, _TRANSPOSED)


@inlined
def blas_gram(a: Rows, size: int, length: int, of_rows: bool, gram: Any) -> None:
    """Add the cross-products of ``a``'s rows (or columns) to the lower triangle of ``gram``."""
    flag = _TRANSPOSED if of_rows else _PLAIN
    _dsyrk((_UPPER, flag, size, length, 1.0, a[0], a[1], 1.0, gram, size))


@inner_kernel
def _spread_nan(rows: Array, length: int) -> bool:
    """Fill ``rows[:, :length]`` with NaN if a cell is not finite, and tell whether one was not."""
    zeros = 0.0
    for r in range(len(rows)):
        for i in range(length):
            zeros += 0.0 * rows[r, i]
    if zeros == 0.0:
        return False
    for r in range(len(rows)):
        for i in range(length):
            rows[r, i] = math.nan
    return True


@inner_kernel(vectorize=False)
def eigh_in_place(matrix: Array) -> Array:
    """Return the ascending eigenvalues, and leave the eigenvectors in the rows of ``matrix``."""
    size = len(matrix)
    values, work = np.empty(size), np.empty(8 * size)
    if _spread_nan(matrix, size):
        for i in range(size):
            values[i] = math.nan
        return values
    status = np.empty(1, np.int32)
    _dsyev(
        (_VECTORS, _UPPER, size, (matrix, 0), size, (values, 0), (work, 0), 8 * size, (status, 0))
    )
    if status[0]:
        raise np.linalg.LinAlgError("The eigenvalues of the cross-products did not converge.")
    return values


@inner_kernel(vectorize=False)
def _leading_of_all(lower: Array, rows: Array) -> float:
    """Find every eigenvector by QR steps, which tied values do not trouble, and keep the first."""
    (count, size), total = rows.shape, 0.0
    for i in range(size):
        for j in range(i):
            lower[j, i] = lower[i, j]
    values = eigh_in_place(lower)
    for r in range(count):
        total += values[size - 1 - r]
        for i in range(size):
            rows[r, i] = lower[size - 1 - r, i]
    return total


@inner_kernel(vectorize=False)
def lapack_leading(lower: Array, rows: Array) -> float:
    """Do what `cpkit.jit.eigen.leading_eigenvectors` does."""
    (count, size), total = rows.shape, 0.0
    values, work, copy = np.empty(size), np.empty(64 * size), np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            copy[i, j] = lower[i, j]
    integers = np.empty(12 * size + 2, np.int32)
    source = (_VECTORS, _BY_INDEX, _UPPER, size, (copy, 0), size)
    wanted = (0.0, 0.0, size - count + 1, size, 0.0)
    results = ((integers, 0), (values, 0), (rows, 0), size, (integers, 2))
    space = ((work, 0), 64 * size, (integers, 2 * size + 2), 10 * size, (integers, 1))
    _dsyevr(source + wanted + results + space)
    # It can give up on tied values, depending on how the processor's kernels round.
    if integers[0] != count or integers[1]:
        return _leading_of_all(lower, rows)
    for r in range(count):
        total += values[r]
    for r in range(count // 2):
        for i in range(size):
            rows[r, i], rows[count - 1 - r, i] = rows[count - 1 - r, i], rows[r, i]
    return total


@inner_kernel
def orthonormalize_rows(rows: Array) -> None:
    """Replace each row by a unit vector orthogonal to those above, even if it depends on them."""
    count, length = rows.shape
    scales, work, status = np.empty(count), np.empty(32 * count), np.empty(1, np.int32)
    arguments = ((rows, 0), length, (scales, 0), (work, 0), 32 * count, (status, 0))
    _dgeqrf((length, count, *arguments))
    if not status[0]:
        _dorgqr((length, count, count, *arguments))
    if status[0]:
        raise np.linalg.LinAlgError("The QR factorisation of a basis failed.")


@inner_kernel
def polar_rows(rows: Array, length: int) -> None:
    """Replace ``rows[:, :length]`` by the nearest orthonormal rows."""
    count, width = rows.shape
    if _spread_nan(rows, length):
        return
    left, right, values = np.empty((count, count)), np.empty((count, length)), np.empty(count)
    work, status = np.empty(count * count + 8 * count + length), np.empty(1, np.int32)
    source = (_THIN, _THIN, length, count, (rows, 0), width)
    results = ((values, 0), (right, 0), length, (left, 0), count)
    space = ((work, 0), len(work), (status, 0))
    _dgesvd(source + results + space)
    if status[0]:
        raise np.linalg.LinAlgError("The singular values of the loadings did not converge.")
    for r in range(count):
        for i in range(length):
            total = 0.0
            for s in range(count):
                total += left[r, s] * right[s, i]
            rows[r, i] = total


@inner_kernel(vectorize=False)
def singular_axes(rows: Array) -> tuple[Array, Array]:
    """Return a singular value and a left singular vector for each row, which is overwritten."""
    count, length = rows.shape
    values, axes = np.zeros(count), np.empty((count, count))
    work, status = np.empty(64 * count + length), np.empty(1, np.int32)
    source = (_PLAIN, _ALL, length, count, (rows, 0), length)
    results = ((values, 0), (work, 0), 1, (axes, 0), count)
    space = ((work, 0), len(work), (status, 0))
    _dgesvd(source + results + space)
    if status[0]:
        raise np.linalg.LinAlgError("The singular values of a core did not converge.")
    for r in range(count):
        for s in range(r):
            axes[r, s], axes[s, r] = axes[s, r], axes[r, s]
    return values, axes


@inner_kernel
def blocked_cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor; False if there is none."""
    status = np.empty(1, np.int32)
    _dpotrf((_UPPER, len(matrix), (matrix, 0), len(matrix), (status, 0)))
    # OpenBLAS passes over NaN, which then reaches the last pivot.
    return bool(status[0] == 0 and matrix[-1, -1] > 0.0)
