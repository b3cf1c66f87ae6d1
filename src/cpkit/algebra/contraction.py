"""Compiled contractions of a flat row-major tensor with packed factors, for any order.

The only pass over the data is `contract_mode`. Its result is smaller by the mode's length over
the rank, and serves the MTTKRP of every other mode (Ma and Solomonik 2021). No unfolding is
copied, and no full Khatri-Rao product is formed.
"""

from typing import NamedTuple

import numpy as np

from cpkit.algebra.compiled import any_int, inner_kernel, kernel
from cpkit.algebra.products import gemm, gemm_bt
from cpkit.algebra.types import Array, Integers, Mask

# Past this size, the solvers give up some speed to keep their scratch memory small.
LARGE_CELLS = 2**18
_TILE_CELLS = 2**14


class Weighting(NamedTuple):
    """Flat weights, and their shape, which is 1 in every mode along which they do not vary.

    Weights that are all 0 or 1 are in ``mask``, and the other array is empty.
    """

    flat: Array
    mask: Mask
    lengths: Integers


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
    else:
        for slab in range(before):
            source = (x, slab * length * after, after)
            gemm(rank, after, length, factor, source, (partial, slab * after, before * after))
    return partial


@inner_kernel
def contract_weights(weighting: Weighting, mode: int, factors: Array) -> Array:
    """Apply `contract_mode` to the weights. A mask is turned into numbers one tile at a time."""
    flat, mask, shape = weighting
    if len(flat):
        return contract_mode(flat, shape, mode, factors)
    before, after = extents(shape, mode)
    length, rank, width = shape[mode], factors.shape[1], factors.shape[2]
    partial, step = np.empty((rank, before * after)), max(32, _TILE_CELLS // length)
    factor, tile = (factors, mode * rank * width, width), np.empty(step * length)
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


@inner_kernel
def contract_each(partial: Array, before: int, length: int, after: int, factor: Array) -> Array:
    """Contract one more mode of every ``partial[r]`` with row ``r`` of ``factor``."""
    out = np.empty((len(partial), before * after))
    for r in range(len(partial)):
        weights = (factor, r * factor.shape[1], length)
        if after == 1:
            gemm_bt(
                1,
                before,
                length,
                weights,
                (partial, r * before * length, length),
                (out, r * before, 1),
            )
            continue
        for slab in range(r * before, (r + 1) * before):
            source = (partial, slab * length * after, after)
            gemm(1, after, length, weights, source, (out, slab * after, after))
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


@kernel
def weights_mttkrp(weighting: Weighting, mode: int, factors: Array) -> Array:
    """Return the `mttkrp` of the weights."""
    shape = weighting.lengths
    done = longest_other_mode(shape, mode)
    return contract_rest(
        contract_weights(weighting, done, factors), shape, done, mode, mode, factors
    )
