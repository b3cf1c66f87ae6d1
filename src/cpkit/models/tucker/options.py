"""Checking the options of `cpkit.tucker`."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG, ORTHOGONAL
from cpkit.errors import refusal
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.fitting.search import given_start, read_search
from cpkit.models.fitting.sparse import refuse_options
from cpkit.models.inputs.compressed import tucker_ranks
from cpkit.models.inputs.constraints import read_constraints
from cpkit.models.registry import MODELS
from cpkit.models.results.model import refuse_names
from cpkit.models.tucker.result import core_dim
from cpkit.models.tucker.solvers.search import EXTRA_CORE_RANK, TuckerOptions


def read_options(data: FitData[Dense], given_ranks: object, asked: Asked) -> TuckerOptions:
    """Check the options, and name the one at fault."""
    labels, init = data.labels, asked["init"]
    refuse_names(labels, [core_dim(dim) for dim in labels.dims])
    ranks = list(tucker_ranks(given_ranks, labels, "Tucker rank"))
    for dim, length, rank in zip(labels.dims, labels.shape, ranks, strict=True):
        if rank is not None and rank > length:
            raise refusal("rank_exceeds_length", dim=dim, length=length, rank=rank)
    found = _read_constraints(data, ranks, asked["constraints"])
    fixed, nonneg = tuple(c.matrix for c in found), tuple(c.code == NONNEG for c in found)
    if any(nonneg):
        refuse_options(asked, ("robust", "compress"), "not_with_nonneg_tucker")
        if MODELS[asked["model"]].takes_responses or any(c.code & ORTHOGONAL for c in found):
            raise refusal("tucker_stays_orthonormal")
    for mode in () if any(nonneg) else (data.sample_mode, data.parts_mode):
        # The last component of these would be determined by the others.
        if mode is not None and ranks[mode] == labels.shape[mode] and fixed[mode] is None:
            ranks[mode] = None
    if not any(ranks):
        raise refusal("all_modes_whole")
    usual_core = [rank and rank + EXTRA_CORE_RANK for rank in ranks]
    search = read_search(data, asked, usual_core=usual_core)
    start = init if isinstance(init, str) else tuple(given_start(init, labels, ranks))
    return TuckerOptions(
        ranks=tuple(ranks), init=start, fixed=fixed, nonneg=nonneg if any(nonneg) else (), **search
    )


def _read_constraints(
    data: FitData[Dense], ranks: Sequence[int | None], constraints: object
) -> Sequence[Constraint]:
    labels = data.labels
    sizes = [rank or length for rank, length in zip(ranks, labels.shape, strict=True)]
    found = read_constraints(constraints, labels, sizes, data.parts_mode)
    for dim, rank, constraint in zip(labels.dims, ranks, found, strict=True):
        if constraint.code & ~(FIXED | ORTHOGONAL) and constraint.code != NONNEG:
            raise refusal("constraint_on_tucker", dim=dim)
        if (matrix := constraint.matrix) is not None and (
            rank is None or np.linalg.matrix_rank(matrix / column_lengths(matrix), 1e-10) < rank
        ):
            raise refusal("bad_fixed_basis", dim=dim)
    return found
