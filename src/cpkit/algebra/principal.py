"""Turning a Tucker tensor to its principal axes."""

import numpy as np

from cpkit.algebra.components import upward_sign
from cpkit.algebra.contraction import extents
from cpkit.array_types import Array, Integers, Mask
from cpkit.jit.blas import orthonormalize_rows, singular_axes
from cpkit.jit.compiled import inner_kernel, kernel
from cpkit.jit.products import gemm, gemm_bt

# Singular values under this share of the largest are rounding error.
NEGLIGIBLE = 1e-11


@inner_kernel(vectorize=False)
def _mix_slabs(core: Array, sizes: Integers, mode: int, mixing: Array) -> Array:
    (before, after), rank, mixed = extents(sizes, mode), sizes[mode], np.empty(len(core))
    for slab in range(before):
        source, target = (core, slab * rank * after, after), (mixed, slab * rank * after, after)
        gemm(rank, after, rank, (mixing, 0, mixing.shape[1]), source, target)
    return mixed


@kernel(vectorize=False)
def turn_to_principal(
    core: Array, sizes: Integers, matrices: Array, lengths: Integers, turning: Mask
) -> Array:
    """Turn the packed ``matrices`` in place, and return the new flat core.

    A whole mode has a length of 0, and no other length is under its size.
    """
    order, most, width = matrices.shape
    triangles, orthonormal = np.zeros((order, most, most)), core
    for mode in range(order):
        if not lengths[mode]:
            continue
        rank, length = sizes[mode], lengths[mode]
        basis, rows = np.empty((rank, length)), (matrices, mode * most * width, width)
        for r in range(rank):
            for i in range(length):
                basis[r, i] = matrices[mode, r, i]
        orthonormalize_rows(basis)
        gemm_bt(rank, rank, length, (basis, 0, length), rows, (triangles[mode], 0, most))
        orthonormal = _mix_slabs(orthonormal, sizes, mode, triangles[mode])
        for r in range(rank if turning[mode] else 0):
            for i in range(length):
                matrices[mode, r, i] = basis[r, i]
    for mode in range(order):
        if not turning[mode]:
            continue
        (before, after), rank, length = extents(sizes, mode), sizes[mode], lengths[mode]
        slabs, basis = np.empty((rank, before * after)), np.empty((rank, length))
        for slab in range(before):
            for r in range(rank):
                for t in range(after):
                    slabs[r, slab * after + t] = orthonormal[(slab * rank + r) * after + t]
        (values, axes), turn = singular_axes(slabs), np.empty((rank, rank))
        rows = (matrices, mode * most * width, width)
        gemm(rank, length, rank, (axes, 0, rank), rows, (basis, 0, length))
        gemm(rank, rank, rank, (axes, 0, rank), (triangles[mode], 0, most), (turn, 0, rank))
        for r in range(rank):
            sign = upward_sign(basis[r])
            for i in range(length):
                matrices[mode, r, i] = sign * basis[r, i]
            for s in range(rank):
                turn[r, s] = 0.0 if values[r] <= NEGLIGIBLE * values[0] else sign * turn[r, s]
        core = _mix_slabs(core, sizes, mode, turn)
    return core
