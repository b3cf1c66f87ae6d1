"""Matrix products for kernels, on the strided blocks of `cpkit.algebra.blas`.

BLAS copies its operands into panels first. With only a few rows on one side, that copy takes
longer than the arithmetic, so those products are done here, at about the speed of memory.
"""

from typing import Any

import numba

from cpkit.algebra.blas import Block, Rows, blas_gemm, blas_gemm_bt, blas_gram
from cpkit.algebra.compiled import any_int, inner_kernel
from cpkit.algebra.pointers import Pointer, address, keep
from cpkit.algebra.tiles import (
    DOT_COLUMNS,
    DOT_ROWS,
    LANES,
    MIX_ROWS,
    MIX_VECTORS,
    dot_tile,
    mix_tile,
)

_FEW_ROWS, _SMALL_GRAM = 24, 80
_WIDTH = MIX_VECTORS * LANES
# The prefetcher follows only so many long rows at once, and a tile of them should stay in cache.
import os

_STREAMS, _TILE, _AHEAD, _FAR = eval(os.environ.get("TUNE", "10, 4096, 64, 512"))
_IN_CACHE, _GRAM_BLOCK = 1024, 128
# Whether a product replaces its target, is added to it, or is added where the lower triangle is.
SET, ADD, ADD_LOWER = 0, 1, 2


@inner_kernel
def mix(m: int, n: int, k: int, left: Rows, step: int, right: Rows, out: Rows, how: int) -> None:
    """Form ``left @ right``, where the columns of ``left`` lie ``step`` apart."""
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    depth = _STREAMS * (1 + m // 8) if n * k > _STREAMS * _TILE else max(k, 1)
    # Narrow blocks tend to follow each other, so there the next one is fetched, in its own order.
    narrow, first = n == ldb and n <= 4 * _AHEAD and n * k > _IN_CACHE, 0
    while first < n:
        stop, low = min(first + _TILE, n), 0
        while low < k:
            count, add = min(depth, k - low), low > 0 or how != SET
            for t in range(first, stop, _WIDTH):
                width, source = min(_WIDTH, stop - t), address(b, low * ldb + t)
                coming, stride = address(source, _AHEAD if n > _AHEAD else 0), ldb
                if narrow:
                    coming, stride = address(b, (n + t) * k + _FAR // 4), width
                for r in range(t if how == ADD_LOWER else 0, m, MIX_ROWS):
                    rows = min(MIX_ROWS, m - r)
                    size = rows, min(width, r + rows - t) if how == ADD_LOWER else width, count
                    weights = address(a, r * lda + low * step), lda, step
                    target = address(c, r * ldc + t), ldc, add
                    mix_tile((*size, *weights, source, ldb, *target, coming, stride))
                    stride = 0
            low += depth
        first = stop


@inner_kernel
def _dots(m: int, n: int, k: int, left: Rows, right: Rows, out: Rows, step: int, how: int) -> None:
    """Form ``left @ right.T``, where the columns of ``out`` lie ``step`` apart."""
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    # Short rows that follow each other are fetched in the order of memory, and long ones along.
    ahead, strides = 2 * _AHEAD, (ldb, any_int(LANES))
    if k == ldb and k <= _TILE:
        ahead, strides = DOT_COLUMNS * k + _FAR, (any_int(LANES), any_int(DOT_COLUMNS * LANES))
    ahead = ahead if n * k > _IN_CACHE else 0
    for j in range(0, n, DOT_COLUMNS):
        source, coming = (address(b, j * ldb), ldb), address(b, j * ldb + ahead)
        for r in range(j if how == ADD_LOWER else 0, m, DOT_ROWS):
            size = min(DOT_ROWS, m - r), min(DOT_COLUMNS, n - j), k
            target = address(c, r * ldc + j * step), ldc, step, how != SET
            dot_tile((*size, address(a, r * lda), lda, *source, *target, coming, *strides))


@inner_kernel
def add_gram(rows: Rows, size: int, length: int, of_rows: bool, gram: Pointer) -> None:
    """Add the cross-products of a block's rows, or columns, to the lower triangle of ``gram``.

    The upper triangle may change too.
    """
    (a, lda), out, one, lower = rows, (gram, size), any_int(1), any_int(ADD_LOWER)
    if size > _SMALL_GRAM:
        blas_gram(rows, size, length, of_rows, gram)
    elif of_rows:
        for first in range(0, length, 4 * _GRAM_BLOCK):
            block, count = (address(a, first), lda), min(4 * _GRAM_BLOCK, length - first)
            _dots(size, size, count, block, block, out, one, lower)
    else:
        for first in range(0, length, _GRAM_BLOCK):
            start, count = address(a, first * lda), min(_GRAM_BLOCK, length - first)
            mix(size, size, count, (start, one), lda, (start, lda), out, lower)


@numba.njit(inline="always")
def _product(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if m <= _FEW_ROWS:
        mix(m, n, k, a, any_int(1), b, c, any_int(SET))
    else:
        blas_gemm(m, n, k, a, b, c)


@inner_kernel
def _product_bt(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if min(m, n) > _FEW_ROWS:
        blas_gemm_bt(m, n, k, a, b, c)
    elif m <= n:
        _dots(m, n, k, a, b, c, any_int(1), any_int(SET))
    else:
        _dots(n, m, k, b, a, (c[0], any_int(1)), c[1], any_int(SET))


def _on_blocks(product: Any) -> Any:
    """Pass addresses on, so that one compiled product serves every kind of array."""

    def call(m: int, n: int, k: int, a: Block, b: Block, c: Block) -> None:
        left, right = (address(a[0], a[1]), any_int(a[2])), (address(b[0], b[1]), any_int(b[2]))
        out = address(c[0], c[1]), any_int(c[2])
        product(any_int(m), any_int(n), any_int(k), left, right, out)
        keep((a, b, c))

    return numba.njit(inline="always")(call)


# Set the ``m`` by ``n`` block ``c`` to ``a @ b`` or ``a @ b.T``, for an inner length ``k``.
gemm, gemm_bt = _on_blocks(_product), _on_blocks(_product_bt)
