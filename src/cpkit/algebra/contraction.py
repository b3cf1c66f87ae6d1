"""Compiled contractions of a flat row-major tensor with packed factors, for any order.

The only pass over the data is `contract_mode`. Its result is smaller by the mode's length over
the rank, and serves the MTTKRP of every other mode (Ma and Solomonik 2021). No unfolding is
copied, and no full Khatri-Rao product is formed.
"""

import numpy as np

from cpkit.algebra.blas import gemm, gemm_bt
from cpkit.algebra.compiled import any_int, inner_kernel, kernel
from cpkit.algebra.small import BLAS_THRESHOLD
from cpkit.algebra.types import Array, Integers


@inner_kernel
def extents(shape: Integers, mode: int) -> tuple[int, int]:
    """Return the number of cells spanned by the modes before ``mode``, and by those after."""
    before = after = 1
    for other in range(len(shape)):
        if other < mode:
            before *= shape[other]
        elif other > mode:
            after *= shape[other]
    return before, after


@inner_kernel
def contract_mode(x: Array, shape: Integers, mode: int, factors: Array) -> Array:
    """Return ``partial[r]``: the flat tensor times component ``r`` of one mode."""
    before, after = extents(shape, mode)
    length, rank, width = shape[mode], factors.shape[1], factors.shape[2]
    partial = np.empty((rank, before * after))
    factor = (factors, mode * rank * width, width)
    if after == 1:
        gemm_bt(rank, before, length, factor, (x, 0, length), (partial, 0, before))
    elif before == 1 or rank * length * after > BLAS_THRESHOLD:
        for slab in range(before):
            source = (x, slab * length * after, after)
            gemm(rank, after, length, factor, source, (partial, slab * after, before * after))
    else:
        for r in range(rank):
            for slab in range(before):
                for t in range(after):
                    total = 0.0
                    for i in range(length):
                        cell = np.uint64((slab * length + i) * after + t)
                        total += factors[mode, r, i] * x[cell]
                    partial[r, np.uint64(slab * after + t)] = total
    return partial


@inner_kernel
def contract_each(partial: Array, before: int, length: int, after: int, factor: Array) -> Array:
    """Contract one more mode of every ``partial[r]`` with row ``r`` of ``factor``."""
    out = np.empty((len(partial), before * after))
    for r in range(len(partial)):
        for slab in range(before):
            # Unsigned indices skip the test for negative ones, which would stop vectorisation.
            source, target = np.uint64(slab * length * after), np.uint64(slab * after)
            if after == 1:
                total = 0.0
                for i in range(length):
                    total += factor[r, i] * partial[r, source + np.uint64(i)]
                out[r, slab] = total
                continue
            for t in range(after):
                out[r, target + np.uint64(t)] = 0.0
            for i in range(length):
                weight, row = factor[r, i], source + np.uint64(i * after)
                for t in range(after):
                    out[r, target + np.uint64(t)] += weight * partial[r, row + np.uint64(t)]
    return out


@inner_kernel
def contract_rest(
    partial: Array, shape: Integers, done: int, keep: int, also_keep: int, factors: Array
) -> Array:
    """Contract every mode but two (or one, named twice) of what `contract_mode` left."""
    before, after = any_int(1), partial.shape[1]
    for mode in range(len(shape)):
        if mode == done:
            continue
        after //= shape[mode]
        if mode in (keep, also_keep):
            before *= shape[mode]
        else:
            partial = contract_each(partial, before, shape[mode], after, factors[mode])
    return partial


@inner_kernel
def longest_other_mode(shape: Integers, mode: int) -> int:
    """Return the mode, ``mode`` aside, whose contraction leaves the least."""
    best = 1 if mode == 0 else 0
    for other in range(len(shape)):
        if other != mode and shape[other] > shape[best]:
            best = other
    return best


@kernel
def mttkrp(x: Array, shape: Integers, mode: int, factors: Array) -> Array:
    """Return the unfolding times the other modes' Khatri-Rao product, as (component, index)."""
    done = longest_other_mode(shape, mode)
    return contract_rest(contract_mode(x, shape, done, factors), shape, done, mode, mode, factors)
