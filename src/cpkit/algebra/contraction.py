"""Compiled contractions of a flat row-major tensor with packed factors, for any order.

The only pass over the data is `contract_span`, whose result serves the MTTKRP of every other mode.
Of three modes it takes one (Ma and Solomonik 2021), and of more a half (Phan, Tichavský and
Cichocki 2013). No unfolding is copied, and no full Khatri-Rao product is formed.
"""

from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array, Integers, Mask
from cpkit.jit.blas import Rows
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.jit.parallel import add_parts, count_parts, helpers_allowed, parallel_for, share
from cpkit.jit.pointers import Pointer, address, keep
from cpkit.jit.products import FEW_ROWS, gemm, gemm_bt

# Past this size, the solvers give up some speed to keep their scratch memory small.
LARGE_CELLS = 2**18
# A tile fits a core's cache. The other two keep a thread's share of work worth its start.
_TILE_CELLS, _LEAST_FIBRES, _STRIP_ROWS = 2**14, 1024, 64

# The cells before a mode, its length, and the cells after it.
Sizes = tuple[int, int, int]
# Some adjacent modes: the first, and the one after the last.
Span = tuple[int, int]


class Weighting(NamedTuple):
    """Flat weights, and their shape, which is 1 in every mode along which they do not vary.

    Weights that are all 0 or 1 are in ``mask``, and the other array is empty.
    """

    flat: Array
    mask: Mask
    lengths: Integers


@inner_kernel(vectorize=False)
def extents(shape: Integers, mode: int) -> tuple[int, int]:
    """Return the number of cells spanned by the modes before ``mode``, and by those after."""
    before = after = 1
    for other in range(len(shape)):
        if other < mode:
            before *= shape[other]
        elif other > mode:
            after *= shape[other]
    return before, after


@parallel_for
def multiply_fibres(
    part: int, parts: int, x: Pointer, sizes: Sizes, rank: int, rows: Rows, out: Rows, step: int
) -> None:
    """Multiply the middle mode of ``x`` by ``rows``. The slabs of ``out`` lie ``step`` apart."""
    (before, length, after), (c, ldc), factor = sizes, out, (rows[0], 0, rows[1])
    first, stop = share(part, parts, before * after)
    if after == 1 and step == 1:
        gemm_bt(rank, stop - first, length, factor, (x, first * length, length), (c, first, ldc))
    elif after == 1:
        target = (c, first * step, step)
        gemm_bt(stop - first, rank, length, (x, first * length, length), factor, target)
    else:
        slab, t = first // after, first % after
        while first < stop:
            count, source = min(after - t, stop - first), (x, slab * length * after + t, after)
            gemm(rank, count, length, factor, source, (c, slab * step + t, ldc))
            slab, t, first = slab + 1, 0, first + count


@inner_kernel
def parts_of_product(sizes: Sizes, rank: int) -> int:
    """Return the parts for `multiply_fibres`, which keep enough fibres to read them well."""
    before, length, after = sizes
    if rank <= FEW_ROWS and not helpers_allowed():
        # These products come out the same however they are cut, and are quickest whole.
        return 1
    most = max(before // 16, before * after // _LEAST_FIBRES)
    return count_parts(before * length * after * (1 + rank // 8), most)


@inner_kernel
def span_product(shape: Integers, factors: Array, first: int, stop: int) -> Array:
    """Return the Khatri-Rao product of modes ``first`` to ``stop - 1``, as (component, cell)."""
    size = 1
    for mode in range(first, stop):
        size *= shape[mode]
    product = np.empty((factors.shape[1], size))
    for r in range(len(product)):
        product[r, 0] = 1.0
        filled = 1
        for mode in range(stop - 1, first - 1, -1):
            for i in range(shape[mode] - 1, -1, -1):
                weight, target = factors[mode, r, i], np.uint64(i * filled)
                for cell in range(filled):
                    product[r, target + np.uint64(cell)] = weight * product[r, cell]
            filled *= shape[mode]
    return product


@parallel_for
def _multiply_strips(
    part: int, parts: int, x: Pointer, sizes: Sizes, rank: int, rows: Rows, out: Pointer
) -> None:
    (first, stop), after = share(part, parts, sizes[1]), sizes[2]
    weights, source = (rows[0], first, rows[1]), (x, first * after, after)
    gemm(rank, after, stop - first, weights, source, (out, part * rank * after, after))


@inner_kernel
def contract_span(x: Array, shape: Integers, span: Span, factors: Array) -> Array:
    """Return ``partial[r]``: the flat tensor times component ``r`` of some adjacent modes."""
    (first, stop), rank = span, factors.shape[1]
    before, after = extents(shape, first)[0], extents(shape, stop - 1)[1]
    product = factors[first] if stop == first + 1 else span_product(shape, factors, first, stop)
    sizes, rows = (
        (before, len(x) // (before * after), after),
        (address(product, 0), product.shape[1]),
    )
    # A long first mode is cut across, so that each thread reads its memory in one piece.
    strips = count_parts(len(x), sizes[1] // (_STRIP_ROWS * rank)) if before == 1 else 1
    partials, cells = np.empty((strips, rank, before * after)), address(x, 0)
    if strips > 1:
        _multiply_strips(strips, (cells, sizes, rank, rows, address(partials, 0)))
    else:
        out = (address(partials, 0), before * after)
        multiply_fibres(parts_of_product(sizes, rank), (cells, sizes, rank, rows, out, after))
    keep((x, product))
    return add_parts(partials)


@inner_kernel
def contract_weights(weighting: Weighting, span: Span, factors: Array) -> Array:
    """Apply `contract_span` to the weights. A mask is read one tile at a time."""
    flat, mask, shape = weighting
    if len(flat):
        return contract_span(flat, shape, span, factors)
    before, after = extents(shape, span[0])[0], extents(shape, span[1] - 1)[1]
    product, rank = span_product(shape, factors, span[0], span[1]), factors.shape[1]
    length = product.shape[1]
    partial, step = np.empty((rank, before * after)), max(32, _TILE_CELLS // length)
    factor, tile = (product, 0, length), np.empty(min(step, before * after) * length)
    for first in range(0, before if after == 1 else 0, step):
        count = min(step, before - first)
        for cell in range(count * length):
            tile[cell] = mask[np.uint64(first * length + cell)]
        gemm_bt(rank, count, length, factor, (tile, 0, length), (partial, first, before))
    for slab in range(before if after > 1 else 0):
        for first in range(0, after, step):
            count = min(step, after - first)
            for i in range(length):
                source, target = (slab * length + i) * after + first, i * count
                for t in range(count):
                    tile[np.uint64(target + t)] = mask[np.uint64(source + t)]
            out = (partial, slab * after + first, before * after)
            gemm(rank, count, length, factor, (tile, 0, count), out)
    return partial


@parallel_for
def _multiply_each(
    part: int, parts: int, x: Pointer, sizes: Sizes, rank: int, rows: Rows, out: Pointer
) -> None:
    (before, length, after), (first, stop) = sizes, share(part, parts, rank)
    for r in range(first, stop):
        weights = (rows[0], r * rows[1], length)
        if after == 1:
            source = (x, r * before * length, length)
            gemm_bt(1, before, length, weights, source, (out, r * before, 1))
            continue
        for slab in range(r * before, (r + 1) * before):
            source = (x, slab * length * after, after)
            gemm(1, after, length, weights, source, (out, slab * after, after))


@inner_kernel
def contract_each(partial: Array, before: int, length: int, after: int, factor: Array) -> Array:
    """Contract one more mode of every ``partial[r]`` with row ``r`` of ``factor``."""
    rank, sizes = len(partial), (before, length, after)
    out, rows = np.empty((rank, before * after)), (address(factor, 0), factor.shape[1])
    parts = count_parts(partial.size, rank)
    _multiply_each(parts, (address(partial, 0), sizes, rank, rows, address(out, 0)))
    keep((partial, factor))
    return out


@inner_kernel(vectorize=False)
def contract_rest(
    partial: Array, shape: Integers, done: Span, kept: int, also_kept: int, factors: Array
) -> Array:
    """Contract every mode but two (or one, named twice) of what `contract_span` left."""
    before, after = any_int(1), partial.shape[1]
    for mode in range(len(shape)):
        if done[0] <= mode < done[1]:
            continue
        after //= shape[mode]
        if mode in (kept, also_kept):
            before *= shape[mode]
        else:
            partial = contract_each(partial, before, shape[mode], after, factors[mode])
    return partial


@inner_kernel(vectorize=False)
def longest_other_mode(shape: Integers, mode: int) -> int:
    """Return the mode, ``mode`` aside, whose contraction leaves the least."""
    best = 1 if mode == 0 else 0
    for other in range(len(shape)):
        if other != mode and shape[other] > shape[best]:
            best = other
    return best


@inner_kernel(vectorize=False)
def middle(shape: Integers) -> int:
    """Return the first mode of the second half, where the halves span about as many cells."""
    split, (_, cells) = any_int(1), extents(shape, any_int(-1))
    rows = shape[0]
    while split < len(shape) - 1 and rows * rows * shape[split] < cells:
        rows, split = rows * shape[split], split + 1
    return split


@inner_kernel(vectorize=False)
def span_without(shape: Integers, mode: int) -> Span:
    """Return what to contract first for a mode's MTTKRP."""
    if len(shape) > 3:
        split = middle(shape)
        return (split, len(shape)) if mode < split else (any_int(0), split)
    longest = longest_other_mode(shape, mode)
    return longest, longest + 1


@inner_kernel(vectorize=False)
def span_of_weights(shape: Integers, mode: int) -> Span:
    """Return what to contract first where there is a row for each pair of components.

    With so many rows, what a short mode leaves would be several times the size of the tensor.
    """
    longest, half = longest_other_mode(shape, mode), span_without(shape, mode)
    cells = extents(shape, any_int(-1))[1]
    left = extents(shape, half[0])[0] * extents(shape, half[1] - 1)[1]
    return half if left + cells // left < cells // shape[longest] else (longest, longest + 1)


@kernel
def mttkrp(x: Array, shape: Integers, mode: int, factors: Array) -> Array:
    """Return the unfolding times the other modes' Khatri-Rao product, as (component, index)."""
    done = span_without(shape, mode)
    return contract_rest(contract_span(x, shape, done, factors), shape, done, mode, mode, factors)


@kernel
def weights_mttkrp(weighting: Weighting, mode: int, factors: Array) -> Array:
    """Return the `mttkrp` of the weights."""
    shape = weighting.lengths
    done = span_of_weights(shape, mode)
    partial = contract_weights(weighting, done, factors)
    return contract_rest(partial, shape, done, mode, mode, factors)
