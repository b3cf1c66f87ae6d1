"""Starting values for CP, and the tensor that they start on."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.subspace import leading_basis, rough_basis
from cpkit.algebra.types import Array
from cpkit.constraints.constraint import pack_shapes
from cpkit.constraints.feasible import approach
from cpkit.solvers.compression import Compression
from cpkit.solvers.restriction import restrict
from cpkit.solvers.runs import Plan, Run, Target


def make_target(x: Dense, plan: Plan, compression: Compression | None = None) -> Target:
    """Return the tensor to work on, with the plan's constraints."""
    bases = () if compression is None else compression.bases
    restriction = restrict(plan.constraints, x.shape, bases) if plan.constraints else None
    shapes = pack_shapes(plan.constraints, x.shape, plan.rank)
    if compression is None:
        return Target(x, None, restriction, shapes)
    return Target(compression.core, compression.left_out(x), restriction, shapes)


def unrestricted(target: Target) -> Target:
    """Return a target that ATLD and Gauss-Newton can take: without constraints or gaps."""
    return Target(target.x.filled, target.lost)


def random_factors(plan: Plan, shape: Sequence[int], low: float) -> Array:
    """Return packed factors, uniform on (``low``, 1), for each start.

    Start ``k`` does not depend on how many follow it.
    """
    size = (plan.n_starts, len(shape), plan.rank, max(shape))
    starts = np.random.default_rng(plan.seed).random(size)
    if low:
        starts *= 1.0 - low
        starts += low
    for mode, length in enumerate(shape):
        starts[:, mode, :, length:] = 0.0
    return starts


def make_starts(
    x: Dense, plan: Plan, compression: Compression | None, *, overwritten: int, signed: bool
) -> list[Run]:
    """Return the starts on the core, or on ``x`` without one. ``plan.init`` sets the first.

    Random loadings are uniform on (0, 1), as published, or on (-1, 1) if ``signed``. The mode
    that the solver updates first, ``overwritten``, needs no SVD. Components beyond a mode's rank
    stay random.
    """
    small = x if compression is None else compression.core
    if not isinstance(plan.init, str):
        given = plan.init if compression is None else compression.reduce(plan.init)
        if plan.n_starts == 1:
            return [Run(given.copy(), plan.max_iter)]
    starts = random_factors(plan, small.shape, -1.0 if signed else 0.0)
    if not isinstance(plan.init, str):
        starts[0] = given
    elif plan.init == "svd":
        find_basis = rough_basis if plan.solver == "auto" else leading_basis
        for mode, length in enumerate(small.shape):
            if mode != overwritten:
                basis = find_basis(small.filled, mode, plan.rank)
                starts[0, mode, : basis.shape[1], :length] = basis.T
    return [Run(factors, plan.max_iter) for factors in starts]


def constrain(
    run: Run, x: Dense, plan: Plan, compression: Compression | None, target: Target
) -> None:
    """Carry a start to the original space, where the constraints hold, and close to them."""
    factors = run.factors if compression is None else compression.expand(run.factors)
    run.factors = approach(factors, x.shape, plan.constraints, target.shapes)
