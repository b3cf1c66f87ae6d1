"""Constraints as the compiled loops take them.

Constraints hold on the loadings in the original space. So on a core, a constrained solver keeps
its factors at full length, and only the products with the data pass through the bases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpkit.algebra.small import gram_product, row_products
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import Constraint
from cpkit.jit.compiled import inner_kernel
from cpkit.jit.products import gemm, gemm_bt
from cpkit.search.hooi import pack_bases


class PackedConstraints(NamedTuple):
    """Each mode's constraint and original length, and the rows of its basis if it has one.

    A weighted fit adds ``ridge`` times each component's sum of squares, gaps included, to its loss.
    """

    codes: Integers
    lengths: Integers
    basis_sizes: Integers
    bases: Array
    ridge: float = 0.0


def pack_constraints(
    constraints: Sequence[Constraint], shape: Sequence[int], bases: Sequence[Array | None] = ()
) -> PackedConstraints:
    """Pack the constraints on a tensor of this shape, with the bases of its core, if any."""
    sizes = np.array([0 if b is None else b.shape[1] for b in bases] or [0] * len(shape), np.int64)
    codes = np.array([constraint.code for constraint in constraints], np.int64)
    return PackedConstraints(codes, np.array(shape, np.int64), sizes, pack_bases(bases, shape))


@inner_kernel
def to_core(constraints: PackedConstraints, mode: int, rows: Array, out: Array) -> None:
    """Set ``out`` to the coordinates of a mode's loadings in its basis."""
    size, length = constraints.basis_sizes[mode], constraints.lengths[mode]
    if size == 0:
        for r in range(len(rows)):
            for i in range(length):
                out[r, i] = rows[r, i]
    else:
        basis = (constraints.bases[mode], 0, constraints.bases.shape[2])
        gemm_bt(len(rows), size, length, (rows, 0, rows.shape[1]), basis, (out, 0, out.shape[1]))


@inner_kernel
def from_core(constraints: PackedConstraints, mode: int, rows: Array) -> Array:
    """Return a mode's products with the core as products with the tensor that it stands for."""
    size, length = constraints.basis_sizes[mode], constraints.lengths[mode]
    if size == 0:
        return rows
    out = np.empty((len(rows), length))
    basis = (constraints.bases[mode], 0, constraints.bases.shape[2])
    gemm(len(rows), length, size, (rows, 0, size), basis, (out, 0, length))
    return out


@inner_kernel
def beyond_core(constraints: PackedConstraints, reduced: Array, model_gram: Array) -> float:
    """Return the sum of squares of the part of the model that the bases do not hold."""
    if constraints.bases.size == 0:
        return 0.0
    order, rank, _ = reduced.shape
    grams, inside = np.empty((order, rank, rank)), np.empty((rank, rank))
    for mode in range(order):
        size = constraints.basis_sizes[mode] or constraints.lengths[mode]
        row_products(reduced[mode], reduced[mode], size, grams[mode])
    gram_product(grams, order, order, inside)
    beyond = 0.0
    for index in range(inside.size):
        beyond += model_gram.flat[index] - inside.flat[index]
    return max(beyond, 0.0)
