"""Matrix products for kernels, on the strided blocks of `cpkit.algebra.blas`.

BLAS copies its operands into panels first. With only a few rows on one side, that copy takes
longer than the arithmetic, so those products are done here, at about the speed of memory.
Four rows at a time stay in registers. Past the last row, that row is done again.
"""

from typing import Any

import numba

from cpkit.algebra.blas import Block, Rows, blas_gemm, blas_gemm_bt
from cpkit.algebra.compiled import any_int, inner_kernel
from cpkit.algebra.lanes import (
    LANES,
    add_up,
    keep,
    load,
    load_some,
    multiply_add,
    prefetch,
    rows_of,
    spread,
    store,
    store_some,
)

_FEW_ROWS = 24
# The prefetcher follows only so many long rows at once, and a tile of them should stay in cache.
_STREAMS, _TILE, _AHEAD = 10, 4096, 64


@inner_kernel
def _mix(m: int, n: int, k: int, left: Rows, right: Rows, out: Rows) -> None:
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    zero, depth = spread(0.0), _STREAMS if n * k > _STREAMS * _TILE else k
    # Narrow blocks tend to follow each other, so there the next one is fetched, in its own order.
    narrow, coming = n <= 4 * _AHEAD, k * ldb
    for first in range(0, n, _TILE):
        stop = min(first + _TILE, n)
        for low in range(0, k, depth):
            high = min(low + depth, k)
            for r0 in range(0, m, 4):
                r1, r2, r3 = min(r0 + 1, m - 1), min(r0 + 2, m - 1), min(r0 + 3, m - 1)
                a0, a1, a2, a3 = r0 * lda, r1 * lda, r2 * lda, r3 * lda
                c0, c1, c2, c3 = r0 * ldc, r1 * ldc, r2 * ldc, r3 * ldc
                t = first
                while t + 2 * LANES <= stop:
                    u = t + LANES
                    p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = zero
                    if low:
                        p0, p1, p2, p3 = (
                            load(c, c0 + t),
                            load(c, c1 + t),
                            load(c, c2 + t),
                            load(c, c3 + t),
                        )
                        q0, q1, q2, q3 = (
                            load(c, c0 + u),
                            load(c, c1 + u),
                            load(c, c2 + u),
                            load(c, c3 + u),
                        )
                    for i in range(low, high):
                        x, y = load(b, i * ldb + t), load(b, i * ldb + u)
                        coming = coming + 2 * LANES if narrow else i * ldb + t + _AHEAD
                        prefetch(b, coming), prefetch(b, coming + LANES)
                        w0, w1 = spread(a[a0 + i]), spread(a[a1 + i])
                        w2, w3 = spread(a[a2 + i]), spread(a[a3 + i])
                        p0, q0 = multiply_add(w0, x, p0), multiply_add(w0, y, q0)
                        p1, q1 = multiply_add(w1, x, p1), multiply_add(w1, y, q1)
                        p2, q2 = multiply_add(w2, x, p2), multiply_add(w2, y, q2)
                        p3, q3 = multiply_add(w3, x, p3), multiply_add(w3, y, q3)
                    store(c, c0 + t, p0), store(c, c0 + u, q0)
                    store(c, c1 + t, p1), store(c, c1 + u, q1)
                    store(c, c2 + t, p2), store(c, c2 + u, q2)
                    store(c, c3 + t, p3), store(c, c3 + u, q3)
                    t = u + LANES
                while t < stop:
                    count = stop - t
                    p0 = p1 = p2 = p3 = zero
                    if low:
                        p0, p1 = load_some(c, c0 + t, count), load_some(c, c1 + t, count)
                        p2, p3 = load_some(c, c2 + t, count), load_some(c, c3 + t, count)
                    for i in range(low, high):
                        x = load_some(b, i * ldb + t, count)
                        coming += LANES
                        prefetch(b, coming)
                        p0 = multiply_add(spread(a[a0 + i]), x, p0)
                        p1 = multiply_add(spread(a[a1 + i]), x, p1)
                        p2 = multiply_add(spread(a[a2 + i]), x, p2)
                        p3 = multiply_add(spread(a[a3 + i]), x, p3)
                    store_some(c, c0 + t, count, p0), store_some(c, c1 + t, count, p1)
                    store_some(c, c2 + t, count, p2), store_some(c, c3 + t, count, p3)
                    t += LANES


@inner_kernel
def _dots(m: int, n: int, k: int, left: Rows, right: Rows, out: Rows, step: int) -> None:
    (a, lda), (b, ldb), (c, ldc) = left, right, out
    zero = spread(0.0)
    for j0 in range(0, n, 2):
        j1 = min(j0 + 1, n - 1)
        b0, b1, t, u = j0 * ldb, j1 * ldb, j0 * step, j1 * step
        for r0 in range(0, m, 4):
            r1, r2, r3 = min(r0 + 1, m - 1), min(r0 + 2, m - 1), min(r0 + 3, m - 1)
            a0, a1, a2, a3 = r0 * lda, r1 * lda, r2 * lda, r3 * lda
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = zero
            for i in range(0, k, LANES):
                prefetch(b, b0 + i + 8 * _AHEAD), prefetch(b, b1 + i + 8 * _AHEAD)
                if i + LANES <= k:
                    x, y = load(b, b0 + i), load(b, b1 + i)
                    w0, w1, w2, w3 = (
                        load(a, a0 + i),
                        load(a, a1 + i),
                        load(a, a2 + i),
                        load(a, a3 + i),
                    )
                else:
                    x, y = load_some(b, b0 + i, k - i), load_some(b, b1 + i, k - i)
                    w0, w1 = load_some(a, a0 + i, k - i), load_some(a, a1 + i, k - i)
                    w2, w3 = load_some(a, a2 + i, k - i), load_some(a, a3 + i, k - i)
                p0, q0 = multiply_add(w0, x, p0), multiply_add(w0, y, q0)
                p1, q1 = multiply_add(w1, x, p1), multiply_add(w1, y, q1)
                p2, q2 = multiply_add(w2, x, p2), multiply_add(w2, y, q2)
                p3, q3 = multiply_add(w3, x, p3), multiply_add(w3, y, q3)
            c[r0 * ldc + t], c[r0 * ldc + u] = add_up(p0), add_up(q0)
            c[r1 * ldc + t], c[r1 * ldc + u] = add_up(p1), add_up(q1)
            c[r2 * ldc + t], c[r2 * ldc + u] = add_up(p2), add_up(q2)
            c[r3 * ldc + t], c[r3 * ldc + u] = add_up(p3), add_up(q3)


@inner_kernel
def _mix_one(n: int, k: int, a: Any, b: Any, ldb: int, c: Any) -> None:
    zero = spread(0.0)
    for low in range(0, k, 2 * _STREAMS):
        for t in range(0, n, 2 * LANES):
            u, count, rest = t + LANES, min(n - t, LANES), n - t - LANES
            p, q = (load_some(c, t, count), load_some(c, u, rest)) if low else (zero, zero)
            for i in range(low, min(low + 2 * _STREAMS, k)):
                w = spread(a[i])
                if rest >= LANES:
                    x, y = load(b, i * ldb + t), load(b, i * ldb + u)
                else:
                    x, y = load_some(b, i * ldb + t, count), load_some(b, i * ldb + u, rest)
                p, q = multiply_add(w, x, p), multiply_add(w, y, q)
            store_some(c, t, count, p), store_some(c, u, rest, q)


@inner_kernel
def _dots_one(n: int, k: int, a: Any, b: Any, ldb: int, c: Any, step: int) -> None:
    whole = k - k % LANES
    for j in range(n):
        p = multiply_add(
            load_some(a, whole, k - whole), load_some(b, j * ldb + whole, k - whole), spread(0.0)
        )
        for i in range(0, whole, LANES):
            p = multiply_add(load(a, i), load(b, j * ldb + i), p)
        c[j * step] = add_up(p)


@inner_kernel
def _product(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if m == 1:
        _mix_one(n, k, a[0], b[0], b[1], c[0])
    elif m <= _FEW_ROWS:
        _mix(m, n, k, a, b, c)
    else:
        blas_gemm(m, n, k, a, b, c)


@inner_kernel
def _product_bt(m: int, n: int, k: int, a: Rows, b: Rows, c: Rows) -> None:
    if min(m, n) > _FEW_ROWS:
        blas_gemm_bt(m, n, k, a, b, c)
    elif m == 1:
        _dots_one(n, k, a[0], b[0], b[1], c[0], any_int(1))
    elif m <= n:
        _dots(m, n, k, a, b, c, any_int(1))
    else:
        _dots(n, m, k, b, a, (c[0], any_int(1)), c[1])


def _on_blocks(product: Any) -> Any:
    """Pass addresses on, so that one compiled product serves every kind of array."""

    def call(m: int, n: int, k: int, a: Block, b: Block, c: Block) -> None:
        product(any_int(m), any_int(n), any_int(k), rows_of(a), rows_of(b), rows_of(c))
        keep((a, b, c))

    return numba.njit(inline="always")(call)


# Set the ``m`` by ``n`` block ``c`` to ``a @ b`` or ``a @ b.T``, for an inner length ``k``.
gemm, gemm_bt = _on_blocks(_product), _on_blocks(_product_bt)
