"""Matrix products for kernels, on the strided blocks of `cpkit.jit.blas`.

BLAS copies its operands into panels first. With only a few rows on one side, that copy takes
longer than the arithmetic, so those products are done here, at about the speed of memory.
"""

from typing import Any

import numpy as np

from cpkit.jit.blas import Block, Rows, blas_gemm, blas_gemm_bt, blas_gram
from cpkit.jit.compiled import any_int, inlined, inner_kernel
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.tiles import (
    DOT_COLUMNS,
    DOT_ROWS,
    LANES,
    THIN_ROWS,
    THIN_VECTORS,
    dot_tile,
    thin_tile,
)

# Up to these sizes, a call of BLAS costs more than it saves.
FEW_ROWS, _SMALL_GRAM = 24, 80
_WIDTH, _GRAM_BLOCK = THIN_VECTORS * LANES, 128
# A block has about this many cells, so that it and the next stay in cache.
_BLOCK = 4096
# A fetch runs this many cells ahead, unless the matrix has so few that it is in cache.
_AHEAD, _IN_CACHE = 512, 1024
# Whether a product replaces its target, is added to it, or is added where the lower triangle is.
SET, ADD, ADD_LOWER = 0, 1, 2


@inner_kernel
def gemm_thin(
    m: int, n: int, k: int, left: Rows, step: int, right: Rows, out: Rows, how: int
) -> None:
    """Form ``left @ right``, where the columns of ``left`` lie ``step`` apart."""
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    first = 0
    while first < n:
        # While one block is used, the next is fetched in the order of memory, as a plain read is.
        columns, low = min(_BLOCK if m <= THIN_ROWS else _BLOCK // 2, n - first), 0
        depth = k if k * columns <= _BLOCK else max(_BLOCK // columns, 4 + m - m % 4)
        while low < k:
            count, add = min(depth, k - low), low > 0 or how != SET
            line, fetched = (low + count) * ldb + first, 0
            if low + count == k:
                line = first + columns if first + columns < n else k * ldb + _AHEAD // 4
            for t in range(first, first + columns, _WIDTH):
                width, source = min(_WIDTH, first + columns - t), address(b, low * ldb + t)
                if fetched >= columns and columns < ldb:
                    line, fetched = line + ldb, 0
                coming, stride = address(b, line + fetched), width
                fetched += count * width
                for r in range(t if how == ADD_LOWER else 0, m, THIN_ROWS):
                    rows = min(THIN_ROWS, m - r)
                    size = rows, min(width, r + rows - t) if how == ADD_LOWER else width, count
                    weights = address(a, r * lda + low * step), lda, step
                    target = address(c, r * ldc + t), ldc, add
                    thin_tile((*size, *weights, source, ldb, *target, coming, stride))
                    stride = 0
            low += count
        first += columns


@inner_kernel
def _dots(m: int, n: int, k: int, left: Rows, right: Rows, out: Rows, step: int, how: int) -> None:
    """Form ``left @ right.T``, where the columns of ``out`` lie ``step`` apart."""
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    # Short rows that follow each other are fetched in the order of memory, and long ones along.
    ahead, strides = _AHEAD // 2, (ldb, any_int(LANES))
    if k == ldb and k <= _BLOCK:
        ahead, strides = DOT_COLUMNS * k + _AHEAD, (any_int(LANES), any_int(DOT_COLUMNS * LANES))
    ahead = ahead if n * k > _IN_CACHE else 0
    for j in range(0, n, DOT_COLUMNS):
        source, coming = (address(b, j * ldb), ldb), address(b, j * ldb + ahead)
        for r in range(j if how == ADD_LOWER else 0, m, DOT_ROWS):
            size = min(DOT_ROWS, m - r), min(DOT_COLUMNS, n - j), k
            target = address(c, r * ldc + j * step), ldc, step, how != SET
            dot_tile((*size, address(a, r * lda), lda, *source, *target, coming, *strides))


@inner_kernel
def add_gram(rows: Rows, size: int, length: int, of_rows: bool | np.bool_, gram: Pointer) -> None:
    """Add the cross-products of a block's rows, or columns, to the lower triangle of ``gram``.

    The upper triangle may change too.
    """
    (a, lda), out, one, lower = rows, (gram, size), any_int(1), any_int(ADD_LOWER)
    if size > _SMALL_GRAM:
        blas_gram(rows, size, length, bool(of_rows), gram)
    elif of_rows:
        for first in range(0, length, 4 * _GRAM_BLOCK):
            block, count = (address(a, first), lda), min(4 * _GRAM_BLOCK, length - first)
            _dots(size, size, count, block, block, out, one, lower)
    else:
        for first in range(0, length, _GRAM_BLOCK):
            start, count = address(a, first * lda), min(_GRAM_BLOCK, length - first)
            gemm_thin(size, size, count, (start, one), lda, (start, lda), out, lower)


@inlined
def _product(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if m <= FEW_ROWS:
        gemm_thin(m, n, k, a, any_int(1), b, c, any_int(SET))
    else:
        blas_gemm(m, n, k, a, b, c)


@inner_kernel
def _product_bt(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if min(m, n) > FEW_ROWS:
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

    return inlined(call)


# Set the ``m`` by ``n`` block ``c`` to ``a @ b`` or ``a @ b.T``, for an inner length ``k``.
gemm, gemm_bt = _on_blocks(_product), _on_blocks(_product_bt)
