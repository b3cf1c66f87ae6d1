"""Starting values for CP."""

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.subspace import leading_basis
from cpkit.solvers.compression import Compression
from cpkit.solvers.runs import Plan, Run, Target


def make_starts(
    x: Dense, plan: Plan, compression: Compression | None, *, overwritten: int, signed: bool
) -> tuple[Target, list[Run]]:
    """Return the tensor to work on, and the starts. ``plan.init`` sets the first one.

    Random loadings are uniform on (0, 1), as published, or on (-1, 1) if ``signed``. Start ``k``
    does not depend on how many follow it. The mode that the solver updates first,
    ``overwritten``, needs no SVD. Components beyond a mode's rank stay random.
    """
    target = Target(x)
    if compression is not None:
        target = Target(compression.core, max(0.0, x.total - compression.core.total))
    shape = target.x.shape
    size = (plan.n_starts, len(shape), plan.rank, max(shape))
    starts = np.random.default_rng(plan.seed).uniform(-1.0 if signed else 0.0, 1.0, size)
    for mode, length in enumerate(shape):
        starts[:, mode, :, length:] = 0.0
    if not isinstance(plan.init, str):
        starts[0] = plan.init if compression is None else compression.reduce(plan.init)
    elif plan.init == "svd":
        for mode, length in enumerate(shape):
            if mode != overwritten:
                basis = leading_basis(target.x, mode, plan.rank)
                starts[0, mode, : basis.shape[1], :length] = basis.T
    return target, [Run(factors, plan.max_iter) for factors in starts]
